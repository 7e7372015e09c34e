import { type Node, normalizeSync, parseSync, scanSync } from "libpg-query";
import { SqlParser } from "../../../src/postgres/sql-parser.ts";
import { type NamedTable, namedTables } from "./named-tables.ts";
import { findAll, nodeAs } from "./syntax-tree.ts";

/** The name under which we prepare statements, so that our own planning never counts as workload. */
export const PREPARED_NAME = "athena_jobs_plan";

const COMMENTS = ["C_COMMENT", "SQL_COMMENT"];
const SESSION_COMMANDS = ["SAVEPOINT", "RELEASE", "ROLLBACK", "COMMIT", "DEALLOCATE", "SET"];

export interface ParsedStatement {
  /** One statement, without literals or comments. */
  query: string;
  tables: NamedTable[];
}

/** The statements in `sql` that an index could help, or null if it cannot be parsed. */
export function parseStatements(sql: string): ParsedStatement[] | null {
  try {
    const bytes = Buffer.from(sql);
    return (parseSync(sql).stmts ?? []).flatMap(({ stmt, stmt_location: start = 0, stmt_len: length }) => {
      const prepare = nodeAs("PrepareStmt", stmt);
      const inner = prepare?.query ?? stmt;
      const tables = inner && prepare?.name !== PREPARED_NAME ? namedTables(inner) : [];
      if (tables.length === 0) return [];
      const text = bytes.subarray(start, length ? start + length : undefined).toString();
      return [{ query: normalize(prepare ? preparedBody(text) : text), tables }];
    });
  } catch {
    return isSessionCommand(sql) ? [] : null;
  }
}

/** From PostgreSQL 17, pg_stat_statements writes these with parameters, as in `SAVEPOINT $1`, which is not SQL. */
function isSessionCommand(sql: string): boolean {
  try {
    const first = scanSync(sql).tokens.find(({ tokenName }) => !COMMENTS.includes(tokenName));
    return SESSION_COMMANDS.includes(first?.text.toUpperCase() ?? "");
  } catch {
    return false;
  }
}

function preparedBody(text: string): string {
  const as = scanSync(text).tokens.find((token) => token.text.toLowerCase() === "as");
  return Buffer.from(text).subarray(as?.end).toString();
}

/** Like pg_stat_statements' form, but without comments, and mended where the server would not parse it. */
function normalize(original: string): string {
  const text = normalizeSync(spaceOutConstants(original));
  const tree: Node | undefined = parseSync(text).stmts?.[0]?.stmt;
  const tokens = scanSync(text).tokens.filter(({ tokenName }) => !COMMENTS.includes(tokenName));
  const words = tokens.map((token) => token.text);
  const positions = new Map(tokens.map(({ start }, position) => [start, position]));

  // `interval $1` becomes `$1::interval`.
  for (const { arg, typeName } of findAll("TypeCast", tree)) {
    const parameter = positions.get(nodeAs("ParamRef", arg)?.location ?? -1);
    const type = positions.get(typeName?.location ?? -1);
    if (parameter === undefined || type === undefined || type > parameter) continue;
    words[type] = `${words[parameter]}::${words[type]}`;
    words[parameter] = "";
  }
  // `extract($1 FROM x)` needs a field, and which one makes no difference to the plan.
  for (const { funcformat, location = -1 } of findAll("FuncCall", tree)) {
    const at = positions.get(location) ?? -1;
    if (funcformat === "COERCE_SQL_SYNTAX" && words[at]?.toLowerCase() === "extract") words[at + 2] = "epoch";
  }

  // Numbered afresh, since the server refuses a gap.
  const numbers = new Map<string, number>();
  return tokens
    .map(({ start, tokenName }, position) => {
      let word = words[position] ?? "";
      if (word === "") return "";
      if (word.startsWith("$") && tokenName !== "SCONST") {
        const [name = "", ...cast] = word.split("::");
        if (!numbers.has(name)) numbers.set(name, numbers.size + 1);
        word = [`$${numbers.get(name)}`, ...cast].join("::");
      }
      // The few strings that normalizing passes over, such as the marks of a CYCLE clause.
      if (tokenName === "SCONST" && word !== "epoch") word = "''";
      return start === tokens[position - 1]?.end ? word : ` ${word}`;
    })
    .join("")
    .trim();
}

/** In `LIMIT'5'` or `AND-1`, the parameter would become part of the word before it. */
function spaceOutConstants(text: string): string {
  const { tokens } = scanSync(text);
  const bytes = Buffer.from(text);
  let spaced = "";
  let copied = 0;
  for (const [position, token] of tokens.entries()) {
    const before = tokens[position - 1];
    const afterWord =
      before?.end === token.start && (before.keywordKind !== 0 || before.tokenName === "IDENT");
    if (!afterWord || !(token.text === "-" || ["SCONST", "FCONST"].includes(token.tokenName))) continue;
    spaced += `${bytes.subarray(copied, token.start)} `;
    copied = token.start;
  }
  return spaced + bytes.subarray(copied);
}

export function statementParser(): SqlParser<[string], ParsedStatement[] | null> {
  return new SqlParser(import.meta.url, parseStatements);
}
