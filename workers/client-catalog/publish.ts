import type { ClientSource } from "../../src/clients/client.ts";
import type { Config } from "../../src/config/config.ts";
import type { Queryable } from "../../src/postgres/connection.ts";

// What athena_jobs.enqueue_query must know, and cannot read from a config file.

export async function publishLimits(db: Queryable, { jobs }: Config): Promise<void> {
  await db.query(
    "UPDATE athena_jobs.enqueue_limits SET max_queued = $1, max_body_bytes = $2, ordered_writes = $3",
    [jobs.max_queued, jobs.max_body_bytes, JSON.stringify(jobs.ordered_writes)],
  );
}

export async function isPublished(db: Queryable, sources: ClientSource[]): Promise<boolean> {
  const rows = await db.query<{ name: string; frozen: boolean }>(
    "SELECT name, frozen FROM athena_jobs.known_clients",
  );
  const published = new Map(rows.map(({ name, frozen }) => [name, frozen]));
  return (
    rows.length === sources.length && sources.every(({ name, frozen }) => published.get(name) === frozen)
  );
}

/**
 * A client's lane opens in the transaction that makes it known. Left to a caller's transaction, the new lane
 * would hold up everyone else who enqueues for that client until the caller commits.
 */
export async function publishClients(tx: Queryable, sources: ClientSource[]): Promise<void> {
  const names = sources.map(({ name }) => name);
  await tx.query(
    "SELECT athena_jobs.open_lane('gateway_query', name) FROM unnest($1::text[]) name ORDER BY name",
    [names],
  );
  await tx.query(
    `INSERT INTO athena_jobs.known_clients SELECT * FROM unnest($1::text[], $2::boolean[])
     ON CONFLICT (name) DO UPDATE SET frozen = excluded.frozen`,
    [names, sources.map(({ frozen }) => frozen === true)],
  );
}

export async function withdrawOthers(tx: Queryable, sources: ClientSource[]): Promise<void> {
  await tx.query("DELETE FROM athena_jobs.known_clients WHERE name <> ALL($1)", [
    sources.map(({ name }) => name),
  ]);
}
