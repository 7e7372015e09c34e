import type { Queryable } from "../../postgres/connection.ts";
import { claimArrays } from "../store/claim-jobs.ts";
import type { HeldJob } from "./held-job.ts";

/** Keeps held jobs from being rescued, and stops those that were cancelled or taken over. */
export async function beatForJobs(db: Queryable, held: HeldJob[], staleAfterMs: number): Promise<void> {
  if (held.length === 0) return;
  const stopped = await db.query<{ place: number; why: "cancelled" | "lost" }>(
    "SELECT * FROM athena_jobs.beat_for_claims($1, $2, $3, $4)",
    [...claimArrays(held.map(({ job }) => job)), staleAfterMs / 5],
  );
  for (const { place, why } of stopped) held[place - 1]?.stop(why);
}
