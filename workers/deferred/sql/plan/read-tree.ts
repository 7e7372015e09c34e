import type { FuncCall, Node } from "libpg-query";

const WRITING = new Set(["InsertStmt", "UpdateStmt", "DeleteStmt", "MergeStmt", "intoClause"]);

/** What a statement's parse tree shows, anywhere in it. Names are without their schemas. */
export interface TreeFacts {
  relations: string[];
  functions: string[];
  /** The relations whose rows it changes. */
  targets: string[];
  writes: boolean;
  locksRows: boolean;
  /** Whether it calls a built-in function whose effect ends with the transaction. */
  setsLocal: boolean;
}

function nameOf(parts: Node[] | undefined): string {
  const last = parts?.at(-1);
  return last && "String" in last ? (last.String.sval ?? "") : "";
}

function isLocalCall({ funcname, args }: FuncCall): boolean {
  const [name, isLocal] = [nameOf(funcname), args?.[2]];
  if (name !== "set_config") return /^pg_(try_)?advisory_xact_lock/.test(name);
  const constant = isLocal && "A_Const" in isLocal ? isLocal.A_Const.boolval : undefined;
  return constant === undefined || constant.boolval === true;
}

export function readTree(node: Node): TreeFacts {
  const [relations, functions, targets] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const found = { writes: false, locksRows: false, setsLocal: false };
  const pending: unknown[] = [node];
  while (pending.length > 0) {
    const branch = pending.pop() as Record<string, unknown>;
    for (const key in branch) {
      const child = branch[key];
      if (key === "relname") relations.add(child as string);
      else if (key === "lockingClause") found.locksRows = true;
      else if (key === "funcname") {
        functions.add(nameOf(child as Node[]));
        found.setsLocal ||= isLocalCall(branch);
      } else if (WRITING.has(key)) {
        found.writes = true;
        targets.add((child as { relation?: { relname: string } }).relation?.relname ?? "");
      }
      if (typeof child === "object" && child !== null && key !== "A_Const") pending.push(child);
    }
  }
  return { relations: [...relations], functions: [...functions], targets: [...targets], ...found };
}
