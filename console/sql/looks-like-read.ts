import { PostgreSQL } from "@codemirror/lang-sql";

const READS = new Set(["select", "with", "values", "table", "show", "explain"]);
const WRITES = new Set(["insert", "update", "delete", "merge", "into", "create", "execute"]);

/** Decides only whether to ask before running. It cannot see what a function does. */
export function looksLikeRead(sql: string): boolean {
  return PostgreSQL.language.parser
    .parse(sql)
    .topNode.getChildren("Statement")
    .every((statement) => {
      const words: string[] = [];
      statement.cursor().iterate(({ name, from, to }) => {
        if (name === "Keyword" || name === "Identifier") words.push(sql.slice(from, to).toLowerCase());
      });
      return READS.has(words[0] ?? "") && !words.some((word) => WRITES.has(word));
    });
}
