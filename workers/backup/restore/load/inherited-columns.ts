import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { Entry, TableOfContents } from "../../archive/table-of-contents.ts";
import { type EntryTree, keywordsOf, relationInSql } from "../plan/entry-tree.ts";
import type { Ledger } from "./ledger.ts";
import { namesIn } from "./name-lists.ts";

const NOT_IN_ARCHIVE = `SELECT quote_ident(attname) AS name FROM pg_attribute
  WHERE attrelid = to_regclass($1) AND NOT attislocal AND NOT attisdropped AND attgenerated = '' AND attname <> ALL($2::name[])
  ORDER BY attnum`;

/** A child must have every column of a parent that stays, also those that the archive has no values for. */
export async function reportInheritedColumns(
  db: Queryable,
  toc: TableOfContents,
  tree: EntryTree,
  data: Entry[],
  ledger: Ledger,
): Promise<void> {
  for (const entry of data) {
    const table = tree.root(entry);
    if (table.type !== "TABLE" || !keywordsOf(table).includes("\nINHERITS (")) continue;
    const start = `COPY ${relationInSql(table)} `;
    if (!entry.copyStatement.startsWith(start)) continue;
    const list = toc.decode(entry.copyStatement.slice(start.length).replace(/FROM stdin;\s*$/, ""));
    const newer = await db.query<{ name: string }>(NOT_IN_ARCHIVE, [
      toc.decode(relationInSql(table)),
      namesIn(list),
    ]);
    for (const { name } of newer)
      ledger.report(
        `the values of column ${name} of ${tree.describe(table)}`,
        "it comes from a parent that stays and is not in the archive, so the rows get its default",
      );
  }
}
