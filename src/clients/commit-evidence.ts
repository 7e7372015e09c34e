import { z } from "zod";
import { JobError } from "../api/job-error.ts";
import type { Queryable } from "../postgres/connection.ts";
import { isConnectionLoss, sqlState } from "../postgres/faults.ts";
import { BEGAN_AND_NOW } from "./receipts.ts";

const IN_THE_FUTURE = "22023";

/**
 * Names a transaction, and the run of the server that it belongs to. The id alone is not enough: after a
 * crash, an id that never reached the WAL is given out again.
 */
export const commitEvidence = z.object({
  xid: z.string(),
  /** The WAL position before COMMIT, so the commit record lies beyond it. */
  lsn: z.string().nullable(),
  /** When the postmaster started, and where its last recovery ended. Every restart changes one of them. */
  started: z.string().nullable(),
  recovered: z.string().nullable(),
  system: z.string().nullable(),
  /** When the statistics were last reset. A crash resets them, and a clean restart does not. */
  reset: z.string().nullable(),
  /** The transaction's `synchronous_commit`. */
  sync: z.string().optional(),
  /** With `xid`, `began` names its receipt, which was written no earlier than `at`. Both count microseconds. */
  receipt: z.object({ began: z.string().regex(/^\d+$/), at: z.string().regex(/^\d+$/) }).optional(),
});
export type CommitEvidence = z.infer<typeof commitEvidence>;

/** What does not change while a connection lives. Null where the server will not tell. */
export type ServerIdentity = Pick<CommitEvidence, "system" | "reset">;

export const STARTED =
  "pg_catalog.date_part('epoch', pg_catalog.pg_postmaster_start_time())::pg_catalog.numeric::pg_catalog.text";
const RECOVERED = "pg_catalog.pg_last_wal_replay_lsn()::pg_catalog.text";
const IDENTITY = `(pg_catalog.pg_control_system()).system_identifier::text AS system,
  (SELECT pg_catalog.date_part('epoch', stats_reset)::numeric::text FROM pg_catalog.pg_stat_archiver) AS reset`;

/** Call it outside a transaction: some hosted servers refuse these functions. */
export async function readServerIdentity(connection: Queryable): Promise<ServerIdentity> {
  try {
    const [identity] = await connection.query<ServerIdentity>(
      `SELECT ${IDENTITY}, ${STARTED} AS started, ${RECOVERED} AS recovered,
              CASE WHEN NOT pg_catalog.pg_is_in_recovery() THEN pg_catalog.pg_current_wal_insert_lsn() END AS lsn`,
    );
    return { system: identity?.system ?? null, reset: identity?.reset ?? null };
  } catch (error) {
    if (isConnectionLoss(error)) throw error;
    return { system: null, reset: null };
  }
}

/**
 * A statement to run last before COMMIT. It returns the row for `toEvidence`, or no row if the
 * transaction wrote nothing. `assign` is for work that takes effect without an id: NOTIFY, foreign tables.
 */
export function evidenceSql(
  { system }: ServerIdentity,
  assign: boolean,
  withReceipt: boolean,
  started: string = STARTED,
): string {
  const hasId = assign
    ? "NOT pg_catalog.pg_is_in_recovery()"
    : "pg_catalog.pg_current_xact_id_if_assigned() IS NOT NULL";
  const server =
    system === null ? "NULL, NULL, NULL" : `pg_catalog.pg_current_wal_insert_lsn(), ${started}, ${RECOVERED}`;
  // The server plans it for every write, so it holds no more than is needed.
  const receipt = withReceipt
    ? `, ${BEGAN_AND_NOW}, pg_catalog.current_setting('transaction_read_only')`
    : "";
  return `SELECT pg_catalog.pg_current_xact_id(), ${server}, pg_catalog.current_setting('synchronous_commit')${receipt} WHERE ${hasId}`;
}

export function toEvidence(row: (string | null)[], identity: ServerIdentity): CommitEvidence {
  const [xid, lsn = null, started = null, recovered = null, sync, began, at, readOnly] = row;
  const receipt = began && at && readOnly === "off" ? { began, at } : undefined;
  return { xid: xid as string, lsn, started, recovered, ...identity, sync: sync ?? undefined, receipt };
}

export interface ServerAnswer extends Pick<CommitEvidence, "started" | "recovered" | "system" | "reset"> {
  status: "committed" | "aborted" | "in progress" | "future" | "forgotten";
}

export type CommitOutcome =
  | { state: "committed" }
  | { state: "aborted" }
  | { state: "in progress" }
  | { state: "unknown"; why: string };

export function judgeCommit(before: CommitEvidence, now: ServerAnswer): CommitOutcome {
  if (before.system !== null && now.system !== before.system) {
    return { state: "unknown", why: "the client now points at a different PostgreSQL cluster" };
  }
  // True also of a reused id: then ours did not survive either.
  if (now.status === "aborted" || now.status === "future") return { state: "aborted" };
  if (now.status === "forgotten")
    return { state: "unknown", why: "the server no longer keeps the transaction's status" };
  if (before.system === null)
    return { state: "unknown", why: "the server does not let us tell whether it has restarted" };

  if (now.started === before.started && now.recovered === before.recovered) return { state: now.status };
  // No transaction of ours outlives a restart, so this is another one with the same id.
  if (now.status === "in progress") return { state: "aborted" };
  if (now.recovered === null && now.reset !== null && now.reset === before.reset)
    return { state: "committed" };
  if (
    now.recovered !== null &&
    now.recovered !== before.recovered &&
    walPosition(now.recovered) <= walPosition(before.lsn)
  ) {
    return { state: "aborted" };
  }
  return {
    state: "unknown",
    why: "the server has crashed or failed over, and may have given the transaction's id out again",
  };
}

function walPosition(lsn: string | null): bigint {
  const [high = "0", low = "0"] = lsn?.split("/") ?? [];
  return (BigInt(`0x${high}`) << 32n) + BigInt(`0x${low}`);
}

export function outcomeUnknown(why: string): JobError {
  return new JobError("outcome_unknown", `It may or may not have taken effect: ${why}.`, {
    hint: "Look at the data before you run it again.",
  });
}

/** Undefined on a standby, which may not have seen the commit yet. */
export async function askServer(
  db: Queryable,
  { xid, system }: CommitEvidence,
  withStatus = true,
): Promise<ServerAnswer | undefined> {
  const server =
    system === null
      ? "NULL AS system, NULL AS reset, NULL AS started, NULL AS recovered"
      : `${IDENTITY}, ${STARTED} AS started, ${RECOVERED} AS recovered`;
  const ask = async (status: string, values: string[]): Promise<ServerAnswer | undefined> =>
    (
      await db.query<ServerAnswer>(
        `SELECT ${server}, ${status} AS status WHERE NOT pg_is_in_recovery()`,
        values,
      )
    )[0];
  if (!withStatus) return ask("'forgotten'", []);
  try {
    return await ask("coalesce(pg_xact_status($1::xid8), 'forgotten')", [xid]);
  } catch (error) {
    if (sqlState(error) !== IN_THE_FUTURE) throw error;
    return ask("'future'", []);
  }
}
