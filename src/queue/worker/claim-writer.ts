import { setTimeout as delay } from "node:timers/promises";
import { RawJson } from "../../api/exact-json.ts";
import { JobError } from "../../api/job-error.ts";
import type { JobErrorBody, JobProgress } from "../../api/jobs.ts";
import { Batcher } from "../../db/batcher.ts";
import type { Database } from "../../db/database.ts";
import { StorageUnavailableError } from "../../db/storage-unavailable.ts";
import type { Queryable } from "../../postgres/connection.ts";
import { isTransientFault, messageOf } from "../../postgres/faults.ts";
import { appendLogLines, saveProgress } from "../store/attempt-reports.ts";
import { type ClaimKey, claimArrays } from "../store/claim-jobs.ts";

// A statement costs as much as ten settlements, so those that nothing waits for are gathered.
const GATHER_MS = 40;
const FULL_BATCH = 300;
const RETRY_MS = 250;
const SETTLE_TIMEOUT_MS = 10_000;
const MAX_PENDING_BYTES = 4 * 1024 * 1024;

/** `athena_jobs.settle_claims` explains those that put a job back. */
export type Ending = "completed" | "failed" | "cancelled" | "retried" | "lost" | "interrupted" | "released";

export interface Verdict {
  ending: Ending;
  result?: unknown;
  error?: JobErrorBody;
  delay_ms?: number;
}

export interface Settlement extends ClaimKey, Verdict {
  worker?: string;
  waited_ms?: number;
  /** Nothing of this or an earlier attempt remains to be checked or cleared up. */
  resolved?: boolean;
}

interface LogLine {
  job_id: string;
  created_at: Date;
  message: string;
}

/** Calls a function that answers for claims. One batch can hold both a stale claim and its job's current one. */
async function answersOf<Answer>(
  db: Queryable,
  call: string,
  values: unknown[],
): Promise<(key: ClaimKey) => Answer | undefined> {
  const rows = await db.query<{ job_id: string; job_claim: number; answer: Answer }>(
    `SELECT * FROM athena_jobs.${call}`,
    values,
  );
  const answers = new Map(rows.map((row) => [`${row.job_id} ${row.job_claim}`, row.answer]));
  return ({ id, claim }) => answers.get(`${id} ${claim}`);
}

function serializeResult({ result }: Settlement): string {
  return result instanceof RawJson ? String(result) : JSON.stringify(result ?? null);
}

/** Everything that a worker writes about the jobs it holds, in batches. */
export class ClaimWriter {
  readonly #db: Database;
  readonly #completions: Batcher<Settlement, Ending | undefined>;
  readonly #settlements: Batcher<Settlement, Ending | undefined>;
  readonly #checkpoints: Batcher<ClaimKey & { checkpoint: unknown }, "saved" | "cancelled" | "lost">;
  readonly #logLines: Batcher<LogLine, void>;
  readonly #gathered: (() => void)[] = [];
  #gatherTimer: NodeJS.Timeout | undefined;
  #givenUp = false;

  constructor(db: Database) {
    this.#db = db;
    const patient: Queryable = { query: (sql, values) => db.query(sql, values, SETTLE_TIMEOUT_MS) };
    this.#completions = new Batcher(async (results, batch) => {
      const waits = `{${batch.map(({ waited_ms = 0 }) => waited_ms).join()}}`;
      const values = [...claimArrays(batch), waits, results, batch[0]?.worker];
      const lost = await answersOf<"lost">(patient, "complete_claims($1, $2, $3, $4, $5, $6)", values);
      return (key) => (lost(key) ? undefined : "completed");
    }, serializeResult);
    this.#settlements = new Batcher<Settlement, Ending | undefined>((batch) =>
      answersOf<Ending>(patient, "settle_claims($1)", [batch]),
    );
    this.#checkpoints = new Batcher(
      async (checkpoints, batch) => {
        const values = [...claimArrays(batch), checkpoints];
        const refusal = await answersOf<"cancelled" | "lost">(
          db,
          "checkpoint_claims($1, $2, $3, $4)",
          values,
        );
        return (key) => refusal(key) ?? "saved";
      },
      ({ checkpoint }) => JSON.stringify({ checkpoint }),
    );
    this.#logLines = new Batcher(async (batch) => {
      await appendLogLines(db, batch);
      return () => {};
    });
  }

  /** Whether settlements pile up faster than the database takes them. */
  get backlogged(): boolean {
    return this.#completions.pendingBytes + this.#settlements.pendingBytes > MAX_PENDING_BYTES;
  }

  /** Keeps trying through an outage. Undefined means that the claim no longer held. */
  async settle(settlement: Settlement, canWait = false): Promise<Ending | undefined> {
    if (canWait && this.#gathered.length < FULL_BATCH) {
      this.#gatherTimer ??= setTimeout(() => this.#sendGathered(), GATHER_MS);
      await new Promise<void>((resolve) => this.#gathered.push(resolve));
    } else this.#sendGathered();
    const batcher = settlement.ending === "completed" ? this.#completions : this.#settlements;
    return batcher.add(settlement).catch(() => this.#settleAgain(batcher, settlement));
  }

  #sendGathered(): void {
    clearTimeout(this.#gatherTimer);
    this.#gatherTimer = undefined;
    for (const send of this.#gathered.splice(0)) send();
  }

  async #settleAgain(
    batcher: Batcher<Settlement, Ending | undefined>,
    settlement: Settlement,
  ): Promise<Ending | undefined> {
    try {
      return await this.#persist(() => batcher.add(settlement));
    } catch (error) {
      if (this.#givenUp) throw error;
      // The job must still end, and its status must not say that finished work was undone.
      const code = settlement.ending === "completed" ? "outcome_unknown" : "internal_error";
      const { body } = new JobError(
        code,
        `The attempt ended as ${settlement.ending}, but that could not be stored: ${messageOf(error)}`,
      );
      return this.#persist(() =>
        this.#settlements.add({ ...settlement, ending: "failed", result: undefined, error: body }),
      );
    }
  }

  saveCheckpoint(
    { id, lane, claim }: ClaimKey,
    checkpoint: unknown,
  ): Promise<"saved" | "cancelled" | "lost"> {
    return this.#checkpoints.add({ id, lane, claim, checkpoint });
  }

  appendLog(jobId: string, message: string): Promise<void> {
    return this.#logLines.add({ job_id: jobId, created_at: new Date(), message });
  }

  async saveProgress(key: ClaimKey, progress: JobProgress): Promise<void> {
    await saveProgress(this.#db, key, progress);
  }

  /** Stops waiting for the database. What is unsettled falls to another worker's rescuer. */
  giveUp(): void {
    this.#givenUp = true;
  }

  async #persist<T>(write: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await write();
      } catch (error) {
        if (this.#givenUp || !(error instanceof StorageUnavailableError || isTransientFault(error)))
          throw error;
        await delay(RETRY_MS);
      }
    }
  }
}
