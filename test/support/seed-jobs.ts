import type { TestDatabase } from "./postgres.ts";

export const CLIENTS = ["c0", "c1", "c2", "c3"];
const CHUNK = 50_000;

export const clientsOn = (app: TestDatabase) => Object.fromEntries(CLIENTS.map((name) => [name, app.uri]));

/**
 * Queues `count` requests spread over `clients`, through the function that the API uses. $1 is 1 to `keys`.
 * `stream` is an SQL expression over the job's number `g`.
 */
export async function seedJobs(
  logging: TestDatabase,
  sql: string,
  count: number,
  clients = CLIENTS,
  keys = 30_000,
  stream = "NULL",
) {
  for (let from = 0; from < count; from += CHUNK) {
    await logging.query(
      `SELECT athena_jobs.add_jobs(json_agg(json_build_object(
         'id', lpad(to_hex((date_part('epoch', now()) * 1000)::bigint), 12, '0') || '70008000' || lpad(to_hex(g), 12, '0'),
         'kind', 'gateway_query', 'stream', ${stream}, 'client_name', ($2::text[])[1 + g % cardinality($2)],
         'payload', json_build_object('query', $1::text, 'params', json_build_array(1 + g % $5))))) IS NULL
       FROM generate_series($3::int, $4::int) g`,
      [sql, clients, from, Math.min(from + CHUNK, count) - 1, keys],
    );
  }
}
