import { setTimeout as delay } from "node:timers/promises";
import { JobError } from "../api/job-error.ts";
import type { Queryable } from "../postgres/connection.ts";
import { messageOf, sqlState } from "../postgres/faults.ts";
import { type Client, ClientUnavailableError } from "./client.ts";
import {
  askServer,
  type CommitEvidence,
  type CommitOutcome,
  judgeCommit,
  outcomeUnknown,
  type ServerAnswer,
} from "./commit-evidence.ts";
import { awaitStandby, HAS_SYNCHRONOUS_STANDBY } from "./durability.ts";
import { readReceipt } from "./receipts.ts";

const END_WAIT_MS = 3000;
const STANDBY_WAIT_MS = 1500;

/**
 * Whether a transaction committed durably, after ending it if it is still open. Throws `ClientUnavailableError`
 * while the server or its synchronous standby cannot say, and `outcome_unknown` if no one will ever be able to.
 */
export async function didCommit(client: Client, evidence: CommitEvidence): Promise<boolean> {
  const deadline = performance.now() + END_WAIT_MS;
  const control: Queryable = { query: (sql, values) => client.control(sql, values) };
  try {
    do {
      const outcome = await findOutcome(control, evidence);
      if (outcome.state === "unknown") throw outcomeUnknown(`${outcome.why} (transaction ${evidence.xid})`);
      if (outcome.state === "aborted") return false;
      if (outcome.state === "committed") {
        if (await isDurable(client, evidence)) return true;
      } else {
        await client.control(
          "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_xid = $1::xid8::xid",
          [evidence.xid],
        );
      }
      await delay(20);
    } while (performance.now() < deadline);
    throw new Error(`transaction ${evidence.xid} is still open`);
  } catch (error) {
    // After a failover, the next connection may lead to the new primary.
    client.dropIdle();
    throw error instanceof JobError ? error : new ClientUnavailableError(client.name, error);
  }
}

async function findOutcome(db: Queryable, evidence: CommitEvidence): Promise<CommitOutcome> {
  async function ask(withStatus: boolean): Promise<ServerAnswer> {
    const answer = await askServer(db, evidence, withStatus);
    if (!answer) throw new Error("it is a standby, which may not have seen the commit yet");
    return answer;
  }
  if (evidence.receipt) {
    const sameCluster = (await ask(false)).system === evidence.system;
    const state = await readReceipt(db, evidence.xid, evidence.receipt);
    if (state && (sameCluster || state === "committed")) return { state };
  }
  return judgeCommit(evidence, await ask(true));
}

async function isDurable(client: Client, evidence: CommitEvidence): Promise<boolean> {
  if (evidence.sync === "off" || evidence.sync === "local") return true;
  // On one connection, so that the server that confirms is the one that has the commit.
  const signal = AbortSignal.timeout(STANDBY_WAIT_MS);
  try {
    return await client.use(signal, async (connection) => {
      if ((await connection.query(HAS_SYNCHRONOUS_STANDBY)).length > 0)
        await awaitStandby(connection, evidence.sync);
      signal.throwIfAborted();
      return (await findOutcome(connection, evidence)).state === "committed";
    });
  } catch (error) {
    if (sqlState(error) === "42501")
      throw outcomeUnknown(`it committed, but we may not check that the standby has it: ${messageOf(error)}`);
    throw signal.aborted ? new Error("its synchronous standby has not confirmed the commit") : error;
  }
}
