import type { PlannedStatement, StatementRole } from "../plan/plan-sql.ts";
import type { Session } from "../session.ts";

// Routines are written in many languages, so their text is searched and not parsed. A false match errs toward
// keeping statements in one transaction, or toward giving a procedure its own.
const MAY_COMMIT = /\b(commit|rollback)\b|\bPROCEDURE\b.*\n LANGUAGE c\n/i;
const SETS_LOCAL =
  /\bset_config\s*\((?![^()]*,\s*false\s*\))|\bset\s+(local|transaction|constraints)\s+[\w"]|_xact_lock|\block\s+table\b/i;
const CALLED_NAME = /("[^"]+"|[\p{L}_][\p{L}\d_$]{0,62})\s*\(/gu;

const DEFINITIONS = `SELECT proname, pg_catalog.pg_get_functiondef(oid), prosecdef OR proconfig IS NOT NULL
  FROM pg_catalog.pg_proc
  WHERE proname = ANY (ARRAY(SELECT pg_catalog.json_array_elements_text($1)::pg_catalog.name))
    AND prokind IN ('f', 'p') AND pronamespace <> 'pg_catalog'::pg_catalog.regnamespace`;

function namesCalledIn(text: string): string[] {
  return [...text.matchAll(CALLED_NAME)].map(([, name = ""]) =>
    name.startsWith('"') ? name.slice(1, -1) : name.toLowerCase(),
  );
}

/** The parser does not look into a DO block. */
function isCode({ type, tree }: PlannedStatement): boolean {
  return type === "DoStmt" || !tree;
}

function calledBy(statement: PlannedStatement): string[] {
  return isCode(statement) ? namesCalledIn(statement.text) : (statement.tree?.functions ?? []);
}

/**
 * Settles the roles that depend on what a statement calls, directly or not. A `routine` that cannot commit, and a
 * statement that `calls`, become `local` or `plain`. `knownToCommit` is the first statement that tried to.
 */
export async function resolveRoles(
  session: Session,
  statements: PlannedStatement[],
  knownToCommit: number | undefined,
): Promise<StatementRole[]> {
  if (statements.length === 1) return statements.map(({ role }) => role);
  const definitions = new Map<string, string>();
  // PostgreSQL lets nothing commit inside a routine that has SECURITY DEFINER or a SET clause.
  const freeToCommit = new Set<string>();
  const barred = new Set<string>();
  // A script may itself define what it calls.
  const defined = statements.filter(({ type }) => type === "CreateFunctionStmt").map(({ text }) => text);
  const open = statements.filter(({ role }) => role === "routine" || role === "calls");
  for (let called = [...open.flatMap(calledBy), ...defined.flatMap(namesCalledIn)]; called.length > 0; ) {
    const names = [...new Set(called)].filter((name) => !definitions.has(name));
    const rows = names.length > 0 ? await session.select(DEFINITIONS, [JSON.stringify(names)]) : [];
    for (const name of names)
      definitions.set(name, defined.filter((text) => namesCalledIn(text)[0] === name).join("\n"));
    for (const [name, text, isBarred] of rows as [string, string, string][]) {
      definitions.set(name, `${definitions.get(name) ?? ""}\n${text}`);
      (isBarred === "t" ? barred : freeToCommit).add(name);
    }
    called = rows.flatMap(([, text]) => namesCalledIn(text as string));
  }

  function anyReaches(names: string[], pattern: RegExp, seen = new Set<string>()): boolean {
    return names.some((name) => {
      const text = seen.has(name) ? "" : (definitions.get(name) ?? "");
      return pattern.test(text) || (text !== "" && anyReaches(namesCalledIn(text), pattern, seen.add(name)));
    });
  }
  const reaches = (statement: PlannedStatement, pattern: RegExp, notThrough: string[] = []): boolean =>
    (isCode(statement) && pattern.test(statement.text)) ||
    anyReaches(calledBy(statement), pattern, new Set(notThrough));
  const neverCommit = [...barred].filter((name) => !freeToCommit.has(name));
  return statements.map((statement, index) => {
    const { role, tree } = statement;
    if (role !== "routine" && role !== "calls") return role;
    const mayCommit = reaches(statement, MAY_COMMIT, neverCommit)
      ? index >= (knownToCommit ?? 0)
      : index === knownToCommit && !reaches(statement, MAY_COMMIT);
    if (role === "routine" && mayCommit) return role;
    return tree?.setsLocal || reaches(statement, SETS_LOCAL) ? "local" : "plain";
  });
}
