import { randomUUID } from "node:crypto";
import type { TestDatabase } from "./postgres.ts";
import { until } from "./until.ts";

export const QUEUE = "public.gateway_deferred_request_queue";

/** The gateway's queue, for tests that do not need the gateway. test/gateway checks it against the real table. */
export const CREATE_QUEUE = `
  CREATE TABLE ${QUEUE} (
    request_id text PRIMARY KEY, payload jsonb NOT NULL, method text NOT NULL, route text NOT NULL, client_name text,
    request_bytes bigint, deferred_reason text, error_message text, result_summary jsonb,
    status text NOT NULL DEFAULT 'queued', attempts integer NOT NULL DEFAULT 0,
    created_at timestamptz NOT NULL DEFAULT now(), updated_at timestamptz NOT NULL DEFAULT now(),
    next_attempt_at timestamptz, completed_at timestamptz);
  CREATE INDEX ON ${QUEUE} (status, created_at)`;

export function gatewayRows({ query }: TestDatabase) {
  const read = async (id: string) =>
    (
      await query(`SELECT *, result_summary::text AS summary_text FROM ${QUEUE} WHERE request_id = $1`, [id])
    )[0];
  const reaches = (id: string, status: string) =>
    until(
      async () => {
        const row = await read(id);
        return row.status === status && row;
      },
      { what: `the row ${id} to be ${status}` },
    );

  /** `body` is SQL, a request body, or the JSON text of one. */
  async function add(
    body: string | object,
    { kind = "query", client = "app", id = randomUUID(), ...columns } = {},
  ) {
    const text =
      typeof body !== "string"
        ? JSON.stringify(body)
        : body.startsWith("{")
          ? body
          : JSON.stringify({ query: body });
    const payload = `{"kind": "gateway_${kind}", "request_id": "${id}", "client_name": "${client}", "request_body": ${text}}`;
    const row = {
      request_id: id,
      method: "POST",
      route: `/gateway/${kind}`,
      client_name: client,
      payload,
      ...columns,
    };
    const places = Object.keys(row).map((_, index) => `$${index + 1}`);
    await query(`INSERT INTO ${QUEUE} (${Object.keys(row)}) VALUES (${places})`, Object.values(row));
    return id;
  }

  return {
    add,
    read,
    reaches,
    /** `sql` is an expression over the row's number `g`, from 1. The rows are a microsecond apart. */
    seed: (sql: string, count: number, clients = ["app"]) =>
      query(
        `INSERT INTO ${QUEUE} (request_id, method, route, client_name, created_at, payload)
         SELECT id, 'POST', '/gateway/query', client, now() + (g - ${count}) * interval '1 us', jsonb_build_object(
           'kind', 'gateway_query', 'request_id', id, 'client_name', client, 'request_body', jsonb_build_object('query', ${sql}))
         FROM (SELECT g, gen_random_uuid() AS id, ($1::text[])[1 + g % cardinality($1)] AS client
               FROM generate_series(1, ${count}) g) rows`,
        [clients],
      ),
    statuses: async () =>
      Object.fromEntries(
        (await query(`SELECT status, count(*)::int FROM ${QUEUE} GROUP BY 1`)).map(({ status, count }) => [
          status,
          count,
        ]),
      ),
    /** What the gateway's requeue route does to a row. */
    requeue: (id: string) =>
      query(
        `UPDATE ${QUEUE} SET (status, updated_at, completed_at, error_message, result_summary) = ('queued', now(), NULL, NULL, NULL)
         WHERE request_id = $1`,
        [id],
      ),
  };
}
