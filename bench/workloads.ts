import type { TestDatabase } from "../test/support/postgres.ts";
import { CLIENTS, seedJobs } from "../test/support/seed-jobs.ts";
import { ITEMS, READ, WRITE } from "./drain-queue.ts";

/** The same 30,000 statements, as our jobs and as a peer's. */
export interface Workload {
  kinds: string[];
  seed(logging: TestDatabase): Promise<unknown>;
  /** An SQL expression over the job's number `g`, from 1. */
  forPeer: string;
}

const query = (text: string, params = "g") =>
  `json_build_object('query', ${text}, 'params', json_build_array(${params}))`;

function plain(sql: string, stream?: string): Workload {
  return {
    kinds: ["gateway_query"],
    seed: (logging) => seedJobs(logging, sql, ITEMS, CLIENTS, ITEMS, stream),
    forPeer: query(`'${sql}'`),
  };
}

export const primaryKeyReads = plain(READ);
export const singleRowWrites = plain(WRITE);
export const orderedWrites = plain(WRITE, "'key:'");

function seedEach(logging: TestDatabase, kind: string, payload: string) {
  return logging.query(
    `SELECT athena_jobs.add_jobs(json_agg(json_build_object('id', athena_jobs.new_job_id(), 'kind', ${kind},
       'client_name', ($1::text[])[1 + g % 4], 'payload', ${payload}))) IS NULL FROM generate_series(1, ${ITEMS}) g`,
    [CLIENTS],
  );
}

// g / 4 is the job's place among its client's jobs, so every client gets every sort.
const SORT = "g / 4 % 3";
const OWN_TEXT = query("'SELECT id, upper(name) FROM items WHERE id = ' || g", "");
const AGGREGATE = query("'SELECT count(*), sum(stock), now() FROM items WHERE id BETWEEN $1 AND $1 + 10'");
const FETCH = `json_build_object('table_name', 'items', 'conditions',
  json_build_array(json_build_object('eq_column', 'id', 'eq_value', g)))`;
const mixed = (third: string) =>
  `CASE ${SORT} WHEN 0 THEN ${OWN_TEXT} WHEN 1 THEN ${AGGREGATE} ELSE ${third} END`;

export const mixedReads: Workload = {
  kinds: ["gateway_query", "gateway_fetch"],
  seed: (logging) =>
    seedEach(logging, `CASE ${SORT} WHEN 2 THEN 'gateway_fetch' ELSE 'gateway_query' END`, mixed(FETCH)),
  forPeer: mixed(query(`'${READ}'`)),
};

const EVERY_TENTH_FAILS = query(
  "'UPDATE items SET stock = stock + 1 / $2 WHERE id = $1'",
  "g, least(g / 4 % 10, 1)",
);

export const failingWrites: Workload = {
  kinds: ["gateway_query"],
  seed: (logging) => seedEach(logging, "'gateway_query'", EVERY_TENTH_FAILS),
  forPeer: EVERY_TENTH_FAILS,
};
