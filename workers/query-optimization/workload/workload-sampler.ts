import type { HelpedStatement } from "../../../src/api/query-optimization.ts";
import type { ServedRequest } from "../../../src/api/served-request.ts";
import type { Queryable } from "../../../src/postgres/connection.ts";
import { MAX_STATEMENT_LENGTH, parseAll } from "./guarded-parser.ts";

const TEXTS_PER_CLIENT = 100;
const CHARACTERS_PER_CLIENT = 256 * 1024;
const STORED_PER_CLIENT = 1000;
const KEEP_DAYS = 7;
const TIMED_OUT = 504;

interface Sample {
  characters: number;
  texts: Map<string, HelpedStatement>;
}

/** Counts served statements by their text. Parsing and storing wait for `flush`, off the requests' path. */
export class WorkloadSampler {
  readonly #db: Queryable;
  #samples = new Map<string, Sample>();
  #lastFlush: Promise<unknown> = Promise.resolve();

  constructor(db: Queryable) {
    this.#db = db;
  }

  count({ clientName, sql, statusCode, durationMs }: ServedRequest): void {
    if (sql === undefined) return;
    if ((statusCode >= 400 && statusCode !== TIMED_OUT) || sql.length > MAX_STATEMENT_LENGTH) return;
    let sample = this.#samples.get(clientName);
    if (!sample) {
      sample = { characters: 0, texts: new Map() };
      this.#samples.set(clientName, sample);
    }
    const seen = sample.texts.get(sql);
    if (seen) {
      seen.calls++;
      seen.total_ms += durationMs;
    } else if (sample.texts.size < TEXTS_PER_CLIENT && sample.characters < CHARACTERS_PER_CLIENT) {
      sample.characters += sql.length;
      sample.texts.set(sql, { query: sql, calls: 1, total_ms: durationMs });
    }
  }

  /** Resolves once all that was counted before the call is stored. */
  flush(): Promise<void> {
    const flush = this.#lastFlush.then(() => this.#store());
    this.#lastFlush = flush.catch(() => {});
    return flush;
  }

  async #store(): Promise<void> {
    const samples = this.#samples;
    this.#samples = new Map();
    for (const [clientName, { texts }] of samples) {
      const parsed = await parseAll([...texts.keys()]);
      const rows = [...texts.values()].flatMap((counted, position) =>
        (parsed[position] ?? []).map(({ query }) => ({ ...counted, query })),
      );
      if (rows.length === 0) continue;
      // In digest order, so that processes that store at once cannot deadlock.
      await this.#db.query(
        `INSERT INTO athena_jobs.workload_statements AS stored (client_name, digest, query, calls, total_ms)
         SELECT $1, encode(sha256(convert_to(query, 'UTF8')), 'hex'), query, sum(calls), sum(total_ms)
         FROM json_to_recordset($2) AS sample (query text, calls bigint, total_ms float8) GROUP BY query ORDER BY 2
         ON CONFLICT (client_name, digest) DO UPDATE
         SET calls = stored.calls + excluded.calls, total_ms = stored.total_ms + excluded.total_ms, last_seen_at = now()`,
        [clientName, JSON.stringify(rows)],
      );
    }
  }
}

export async function expireStatements(db: Queryable): Promise<void> {
  await db.query(
    `DELETE FROM athena_jobs.workload_statements WHERE (client_name, digest) IN (
       SELECT client_name, digest FROM athena_jobs.workload_statements JOIN (
         SELECT client_name, digest, row_number() OVER (PARTITION BY client_name ORDER BY total_ms DESC) AS place
         FROM athena_jobs.workload_statements
       ) ranked USING (client_name, digest)
       WHERE place > ${STORED_PER_CLIENT} OR last_seen_at < now() - interval '${KEEP_DAYS} days'
       FOR UPDATE OF workload_statements SKIP LOCKED)`,
  );
}

export function readSampled(db: Queryable, clientName: string): Promise<HelpedStatement[]> {
  return db.query(
    `SELECT query, calls, total_ms FROM athena_jobs.workload_statements
     WHERE client_name = $1 ORDER BY total_ms DESC LIMIT ${STORED_PER_CLIENT}`,
    [clientName],
  );
}
