import { hasSqlDetails, type Node, parseSync, type RawStmt } from "libpg-query";
import { SqlParser } from "../../../../src/postgres/sql-parser.ts";
import { maskEscapes } from "./mask-escapes.ts";
import { readTree, type TreeFacts } from "./read-tree.ts";

export interface PlannedStatement {
  text: string;
  /** Characters before it in the request, to correct the position of an error. */
  offset: number;
  /** The parser's name for it, such as `SelectStmt`. Empty if it was not parsed. */
  type: string;
  role: StatementRole;
  /** Undefined if it was not parsed. */
  tree?: TreeFacts;
}

/**
 * What a statement means for the transaction around it.
 * - `begin`, `end`, `chain`: opens one, ends it, or ends it and opens the next.
 * - `alone`: cannot run inside one. `maybe_alone`: some forms of it cannot.
 * - `local`: has an effect that ends with the transaction.
 * - `routine`: a CALL or DO, which may commit. `calls`: may call functions.
 */
export type StatementRole =
  "begin" | "end" | "chain" | "alone" | "maybe_alone" | "local" | "routine" | "calls" | "plain";

export interface SqlPlan {
  statements: PlannedStatement[];
  /**
   * - `read`: one SELECT that shows no way of writing.
   * - `maybe_write`: the server is asked whether it wrote.
   * - `write`: treated as having written, whatever the server says.
   * - `unguarded`: cannot run inside our transaction.
   */
  mode: "read" | "maybe_write" | "write" | "unguarded";
  /** For one SELECT that neither writes nor locks rows: the tables and functions that it names, without their schemas. */
  reads?: { relations: string[]; functions: string[] };
  /** Why it cannot be run at all. */
  refusal?: string;
}

const MODES: SqlPlan["mode"][] = ["read", "maybe_write", "write", "unguarded"];
const READING = new Set(["SelectStmt", "ExplainStmt", "VariableShowStmt", "VariableSetStmt"]);
const WRITING = new Set(["InsertStmt", "UpdateStmt", "DeleteStmt", "MergeStmt"]);
const UNGUARDED = new Set<StatementRole>(["begin", "end", "chain", "alone"]);
const TRANSACTION_ROLES: Record<string, StatementRole> = {
  TRANS_STMT_BEGIN: "begin",
  TRANS_STMT_START: "begin",
  TRANS_STMT_COMMIT: "end",
  TRANS_STMT_ROLLBACK: "end",
  TRANS_STMT_PREPARE: "end",
  TRANS_STMT_COMMIT_PREPARED: "alone",
  TRANS_STMT_ROLLBACK_PREPARED: "alone",
};
// The parser gives SET TRANSACTION these names in capitals.
const OF_THE_TRANSACTION = /^(TRANSACTION( SNAPSHOT)?|transaction_(isolation|read_only|deferrable))$/i;
const MAYBE_ALONE = new Set(
  `Reindex Cluster Createdb Dropdb AlterDatabase CreateTableSpace DropTableSpace AlterSystem AlterEnum Discard
   CreateSubscription AlterSubscription DropSubscription`
    .split(/\s+/)
    .map((name) => `${name}Stmt`),
);

/** Sent as one statement, for the server to run or to reject in its own words. */
export function unparsedPlan(sql: string): SqlPlan {
  return { statements: [{ text: sql, offset: 0, type: "", role: "routine" }], mode: "write" };
}

/** Splits SQL into statements and decides how to run them. libpg-query must be loaded. */
export function planSql(sql: string, backslashEscapes = false): SqlPlan {
  let parsed: RawStmt[];
  try {
    parsed = parseSync(backslashEscapes ? maskEscapes(sql) : sql).stmts ?? [];
  } catch (error) {
    // The server's grammar may differ from ours, so its verdict is the one that counts.
    if (hasSqlDetails(error)) return unparsedPlan(sql);
    throw error;
  }
  const nodes = parsed.map(({ stmt }) => stmt as Node);
  const statements = split(sql, parsed);
  const strictest = statements.reduce(
    (rank, statement) => Math.max(rank, MODES.indexOf(modeOf(statement))),
    nodes.length > 1 ? 1 : 0,
  );
  const only =
    statements.length === 1 && statements[0]?.type === "SelectStmt" ? statements[0].tree : undefined;
  return {
    statements,
    mode: MODES[strictest] as SqlPlan["mode"],
    reads:
      only && strictest < MODES.indexOf("write") && !only.locksRows
        ? { relations: only.relations, functions: only.functions }
        : undefined,
    refusal: nodes.length === 0 ? "The query holds no statement." : nodes.map(refusalOf).find(Boolean),
  };
}

export function sqlPlanner(): SqlParser<[string, boolean], SqlPlan> {
  return new SqlParser(import.meta.url, planSql);
}

function typeOf(node: Node | undefined): string {
  return Object.keys(node ?? {})[0] ?? "";
}

function split(sql: string, parsed: RawStmt[]): PlannedStatement[] {
  const facts = (node: Node): Omit<PlannedStatement, "text" | "offset"> => ({
    type: typeOf(node),
    role: roleOf(node),
    tree: readTree(node),
  });
  if (parsed.length === 1) return [{ text: sql, offset: 0, ...facts(parsed[0]?.stmt as Node) }];
  // The parser counts bytes, and the server reports positions in characters.
  const bytes = Buffer.from(sql);
  let counted = 0;
  let offset = 0;
  return parsed.map(({ stmt, stmt_location: start = 0, stmt_len: length }) => {
    for (; counted < start; counted++) if (((bytes[counted] as number) & 0xc0) !== 0x80) offset++;
    return {
      text: bytes.toString("utf8", start, length ? start + length : undefined),
      offset,
      ...facts(stmt as Node),
    };
  });
}

function roleOf(node: Node): StatementRole {
  const type = typeOf(node);
  if ("TransactionStmt" in node)
    return node.TransactionStmt.chain
      ? "chain"
      : (TRANSACTION_ROLES[node.TransactionStmt.kind ?? ""] ?? "local");
  if ("VacuumStmt" in node && node.VacuumStmt.is_vacuumcmd) return "alone";
  if ("IndexStmt" in node && node.IndexStmt.concurrent) return "alone";
  if ("DropStmt" in node && node.DropStmt.concurrent) return "alone";
  if ("AlterTableStmt" in node && JSON.stringify(node).includes('"concurrent":true')) return "alone";
  if (MAYBE_ALONE.has(type)) return "maybe_alone";
  if ("VariableSetStmt" in node) {
    const { is_local, name = "" } = node.VariableSetStmt;
    return is_local || OF_THE_TRANSACTION.test(name) ? "local" : "plain";
  }
  if (type === "ConstraintsSetStmt" || type === "LockStmt") return "local";
  if (type === "CallStmt" || type === "DoStmt") return "routine";
  return READING.has(type) || WRITING.has(type) || type === "ExecuteStmt" ? "calls" : "plain";
}

function modeOf({ type, role, tree }: PlannedStatement): SqlPlan["mode"] {
  if (UNGUARDED.has(role)) return "unguarded";
  if (type === "TransactionStmt") return "maybe_write";
  if (!READING.has(type) || !tree || tree.writes || tree.functions.includes("pg_notify")) return "write";
  return type === "SelectStmt" && tree.functions.length === 0 && !tree.locksRows ? "read" : "maybe_write";
}

function refusalOf(node: Node): string | undefined {
  if ("CopyStmt" in node && node.CopyStmt.filename === undefined) return COPY_REFUSAL;
  if ("VariableSetStmt" in node && node.VariableSetStmt.name === "client_encoding") {
    const [value] = node.VariableSetStmt.args ?? [];
    const encoding = value && "A_Const" in value ? value.A_Const.sval?.sval : "utf8";
    if (!/^(utf-?8|unicode)$/i.test(encoding ?? ""))
      return "client_encoding must stay UTF8: requests and results are Unicode.";
  }
  return undefined;
}

export const COPY_REFUSAL =
  "COPY FROM STDIN and COPY TO STDOUT are not supported. Use INSERT, or SELECT and download the result as CSV.";
