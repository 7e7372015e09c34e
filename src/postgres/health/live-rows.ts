/** PostgreSQL's running counts of a table, which start again from zero after a reset, a crash, a failover or a copy. */
export interface RowCounts {
  n_live_tup: number;
  inserted: number;
  updated: number;
  deleted: number;
  /** Whether a vacuum or analyze has counted the rows since the counts began. */
  recounted: boolean;
  /** These two are in the catalog, and so outlast the counts. */
  reltuples: number;
  relallvisible: number;
}

/** Null where the counts have missed rows, and the catalog does not know how many. */
export function liveRows(counts: RowCounts): number | null {
  const { n_live_tup, inserted, updated, deleted, recounted, reltuples, relallvisible } = counts;
  if (recounted) return n_live_tup;
  const changedUnseenRows = deleted > inserted || (updated > 0 && inserted === 0);
  if (reltuples <= 0) return changedUnseenRows ? null : n_live_tup;
  // An index build also sets reltuples, but then every row was seen to arrive, and no page is marked by a vacuum.
  const restarted = changedUnseenRows || inserted < reltuples || relallvisible > 0;
  // n_live_tup stops at zero, and `inserted` includes what was rolled back.
  return restarted
    ? Math.max(Math.round(reltuples) + Math.min(n_live_tup, inserted - deleted), 0)
    : n_live_tup;
}
