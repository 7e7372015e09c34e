import { Postponed } from "../queue/attempt-errors.ts";
import type { Attempt } from "../queue/job-definition.ts";
import { endEarlierBackends } from "./attempt-backends.ts";
import { ClientUnavailableError } from "./client.ts";
import { type CommitEvidence, outcomeUnknown } from "./commit-evidence.ts";
import { didCommit } from "./did-commit.ts";
import type { ClientRegistry } from "./registry.ts";

export const ASK_AGAIN_MS = 1000;

/** For a job's `recover`: ends what earlier attempts left running, and says whether their transaction committed. */
export async function recoverCommit(
  clients: ClientRegistry,
  attempt: Attempt,
  evidence: CommitEvidence | undefined,
): Promise<boolean> {
  const client = clients.find(attempt.clientName);
  if (!client) {
    if (evidence) throw outcomeUnknown("its client was removed before it could be asked");
    return false;
  }
  try {
    await endEarlierBackends(client, attempt);
    if (!evidence || !(await didCommit(client, evidence))) return false;
    attempt.log(
      `Transaction ${evidence.xid} of an earlier attempt had committed, so the job was not run again.`,
    );
    return true;
  } catch (error) {
    // Failing now would claim that nothing was written, so the job waits for as long as it takes.
    throw error instanceof ClientUnavailableError ? new Postponed(error.message, ASK_AGAIN_MS) : error;
  }
}
