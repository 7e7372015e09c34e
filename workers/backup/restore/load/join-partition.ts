import type { Entry, TableOfContents } from "../../archive/table-of-contents.ts";
import { type EntryTree, relationInSql } from "../plan/entry-tree.ts";
import type { Runner } from "./runner.ts";

const MISSING_CHECKS = `SELECT format('ALTER TABLE %s ADD CONSTRAINT %I %s', $1::regclass, conname, pg_get_constraintdef(oid)) AS sql
  FROM pg_constraint whole WHERE conrelid = to_regclass($2) AND contype = 'c'
    AND NOT EXISTS (SELECT FROM pg_constraint WHERE conrelid = $1::regclass AND conname = whole.conname)`;

/**
 * A partition cannot join a table that stays without that table's checks. The archive lacks those that are newer, and
 * has those that are NOT VALID only for the table itself.
 */
export async function addChecksOfWhole(
  runner: Runner,
  toc: TableOfContents,
  tree: EntryTree,
  attach: Entry,
): Promise<void> {
  const names = tree
    .partitionLine(tree.root(attach))
    .slice(0, 2)
    .map((table) => toc.decode(relationInSql(table)));
  if (names.length < 2) return;
  for (const { sql } of await runner.connection.query<{ sql: string }>(MISSING_CHECKS, names))
    await runner.must(sql, tree.describe(attach));
}
