import type { Queryable } from "../../postgres/connection.ts";

export interface Cancellation {
  kind: string;
  /** False when a worker has yet to act on it. */
  ended: boolean;
}

export function cancelJobs(db: Queryable, ids: string[]): Promise<Cancellation[]> {
  return db.query<Cancellation>("SELECT * FROM athena_jobs.cancel_jobs($1) AS cancelled (kind, ended)", [
    ids,
  ]);
}
