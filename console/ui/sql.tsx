import type { ReactNode } from "react";

const KEYWORDS =
  "select|from|where|and|or|not|in|is|null|as|on|join|left|group|order|by|having|limit|with|insert|into|values|update|set|delete|returning|create|drop|alter|table|index|reindex|concurrently|using|analyze|refresh|desc|case|when|then|else|end|union|distinct|between|interval";
const TOKEN = new RegExp(`(--.*|'[^']*'|"[^"]*"|\\b(?:${KEYWORDS})\\b)`, "i");
// Past this, colouring would make the page slow.
const MAX_COLOURED = 20_000;

function tokenClass(token: string): string | undefined {
  if (token.startsWith("--")) return "muted";
  if (token.startsWith('"')) return undefined;
  return token.startsWith("'") ? "sql-text" : "sql-keyword";
}

function colour(sql: string): ReactNode[] {
  let offset = 0;
  return sql.split(TOKEN).map((part, index) => {
    offset += part.length;
    if (index % 2 === 0) return part;
    return (
      <span key={offset} className={tokenClass(part)}>
        {part}
      </span>
    );
  });
}

/** `position` is PostgreSQL's: it counts characters from 1. The word there is marked. */
export function Sql({ sql, position }: { sql: string; position?: number }): ReactNode {
  if (sql.length > MAX_COLOURED) return <pre>{sql}</pre>;
  if (position === undefined) return <pre>{colour(sql)}</pre>;
  const before = [...sql].slice(0, position - 1).join("");
  const [word = ""] = /^([\w.]+|\S)/u.exec(sql.slice(before.length)) ?? [];
  return (
    <pre>
      {colour(before)}
      <mark title="PostgreSQL reported the error here">{word}</mark>
      {colour(sql.slice(before.length + word.length))}
    </pre>
  );
}
