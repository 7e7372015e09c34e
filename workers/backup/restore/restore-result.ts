import { z } from "zod";
import { backupScope, copyProblem, restorePlan, roleReport } from "../../../src/api/backups.ts";
import { commitEvidence } from "../../../src/clients/commit-evidence.ts";
import type { Restoration } from "./restoration.ts";

const LEFT_OUT_SHOWN = 100;

const restoreResult = z.object({
  key: z.string(),
  not_applied: z.number(),
  left_out: z.array(z.string()).optional(),
  dropped: z.array(z.string()).optional(),
  partial: backupScope.optional(),
  new_database: z.string().optional(),
  dry_run: z.boolean().optional(),
  plan: restorePlan.optional(),
  store: z.string().optional(),
  skipped_copies: z.array(copyProblem).optional(),
  roles: roleReport.optional(),
});
export type RestoreResult = z.infer<typeof restoreResult>;

/** Stored before the transaction that makes a restore count. */
export const restoreCheckpoint = z.object({ evidence: commitEvidence, result: restoreResult });
export type RestoreCheckpoint = z.infer<typeof restoreCheckpoint>;

export function resultOf(
  { source: { archive }, options, skipped }: Restoration,
  notApplied: string[],
): RestoreResult {
  return {
    key: archive.key,
    store: archive.home.name,
    skipped_copies: skipped,
    not_applied: notApplied.length,
    left_out: notApplied.slice(0, LEFT_OUT_SHOWN),
    partial: archive.manifest?.partial,
    new_database: options.new_database ?? undefined,
  };
}
