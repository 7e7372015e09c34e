import { z } from "zod";
import type { Services } from "../../../src/feature.ts";
import { type Attempt, defineJob, type JobDefinition } from "../../../src/queue/job-definition.ts";
import { newJob } from "../../../src/queue/queue.ts";
import type { Archive, ArchiveStore } from "../archive/archive-store.ts";
import type { OpenArchives } from "../archive/archives.ts";
import { withGoodCopy } from "../archive/next-copy.ts";
import { checkedBytes, damaged } from "../archive/read-archive.ts";
import { BACKUP_ERRORS, backupError } from "../errors.ts";
import { type Leftovers, uploadLeftover } from "../leftovers.ts";
import { forgetMissingCopies, readMissingCopies, takeDueCopies } from "./missing-copies.ts";

const payload = z.object({ key: z.string(), store: z.string() });
type CopyPayload = z.infer<typeof payload>;
type CopyResult = CopyPayload & { copied_from: string | null };

/** Makes a missing or damaged copy from a stored one. */
export function copyJob(
  { db }: Services,
  openArchives: OpenArchives,
  leftovers: Leftovers,
): JobDefinition<CopyPayload, CopyResult> {
  const isWanted = async (key: string, store: string): Promise<boolean> =>
    (await readMissingCopies(db, key)).some((missing) => missing.store === store);

  async function copy(
    source: Archive,
    target: ArchiveStore,
    replaces: boolean,
    attempt: Attempt,
  ): Promise<boolean> {
    const { key, size, manifest, problem } = source;
    if (problem || !manifest) throw damaged(key, problem ?? "it has no manifest");
    const leftover = uploadLeftover(target, key, attempt);
    await leftovers.track(leftover, attempt);
    try {
      const upload = await target.store.startUpload(key, attempt.signal, size);
      leftover.upload_id = upload.id;
      await leftovers.track(leftover, attempt);
      await upload.write(
        checkedBytes(source, attempt.signal, (bytes) =>
          attempt.progress({ stage: "copying", bytes, percent: Math.floor((99 * bytes) / size) }),
        ),
      );
      if (!(await isWanted(key, target.name))) return false;
      // A damaged copy goes only now that good bytes are there to take its place.
      if (replaces) await target.store.remove(key);
      await target.saveManifest(key, manifest);
      await upload.complete();
      return true;
    } finally {
      await leftovers.clear(leftover, attempt);
    }
  }

  return defineJob({
    kind: "backup_copy",
    onCall: "operate",
    confidential: true,
    errorStatuses: BACKUP_ERRORS,
    payload,
    maxAttempts: 10,
    waitsForClient: false,
    uniqueBy: ({ key, store }) => `${store}/${key}`,

    async run({ key, store }, attempt) {
      const archives = await openArchives();
      const target = archives.named(store);
      if (!target)
        throw backupError(
          "store_not_configured",
          `This worker has no backup store "${store}". Add it to backup_stores.`,
        );
      const { copies, failures } = await archives.find(key);
      if (failures.has(target)) throw failures.get(target);
      const there = copies.find(({ home }) => home === target);
      const sources = copies.filter((each) => each !== there);
      let copied_from: string | null = null;
      if (sources.length === 0 && failures.size > 0) throw [...failures.values()][0];
      if (sources.length === 0 || !(await isWanted(key, store))) {
        attempt.log(`${key} was deleted, or has no other copy.`);
      } else {
        // Even one that looks whole is replaced: a verification may have found it damaged, and failed to say so there.
        copied_from = await withGoodCopy(
          { copies: sources, failures },
          () => {},
          async (source) =>
            (await copy(source, target, there !== undefined, attempt)) ? source.home.name : null,
        );
      }
      await forgetMissingCopies(db, key, store);
      return { key, store, copied_from };
    },

    async recover() {
      await leftovers.sweep();
      return undefined;
    },
  });
}

export function queueDueCopies({ db, queue }: Services, job: JobDefinition<CopyPayload>): Promise<void> {
  return db.transaction(async (tx) => {
    for (const { key, store, client_name } of await takeDueCopies(tx))
      await queue.enqueue(newJob(job, { key, store }, { clientName: client_name }), tx);
  });
}
