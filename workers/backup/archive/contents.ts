import { randomUUID } from "node:crypto";
import type { BackupContents } from "../../../src/api/backups.ts";
import { rolesNeeded } from "../restore/load/roles.ts";
import { EntryTree, isLargeObject, schemaOf } from "../restore/plan/entry-tree.ts";
import { withDump } from "./open-dump.ts";
import type { ArchiveSource } from "./read-archive.ts";

/** Reads only the start of an archive, unless it is a tar file. */
export function readContents(source: ArchiveSource, signal: AbortSignal): Promise<BackupContents> {
  const { key, manifest } = source.archive;
  return withDump(source, { id: randomUUID(), signal }, async ({ toc }) => {
    const tree = new EntryTree(toc);
    const { entries } = tree;
    const { partitions } = tree;
    const withRows = new Set(
      entries.filter(({ type }) => type === "TABLE DATA").map((rows) => tree.root(rows)),
    );
    for (const table of withRows) if (partitions.has(table)) withRows.add(partitions.get(table) ?? table);
    return {
      key,
      database: toc.database,
      server_version: toc.serverVersion,
      partial: manifest?.partial ?? null,
      roles: rolesNeeded(toc, entries, manifest?.roles),
      schemas: [...new Set(entries.map(schemaOf))].filter(Boolean).sort(),
      tables: entries
        .filter(({ type }) => type === "TABLE")
        .map((table) => ({ schema: table.schema, name: table.name, has_rows: withRows.has(table) })),
      entries: entries
        .filter((entry) => entry.type === "BLOBS" || !isLargeObject(entry))
        .map(({ type, schema, name, owner }) => ({
          type,
          schema: schema || null,
          name,
          owner: owner || null,
        })),
    };
  });
}
