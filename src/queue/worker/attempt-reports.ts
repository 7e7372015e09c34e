import type { Logger } from "pino";
import { storableText } from "../../api/job-error.ts";
import type { JobProgress } from "../../api/jobs.ts";
import { messageOf } from "../../postgres/faults.ts";
import type { ClaimKey } from "../store/claim-jobs.ts";
import type { ClaimWriter } from "./claim-writer.ts";

const MAX_LOG_LINES = 2000;
const PROGRESS_INTERVAL_MS = 250;

/** Stores what an attempt tells operators while it runs: its log lines and its progress. */
export class AttemptReports {
  readonly #claim: ClaimKey;
  readonly #writer: ClaimWriter;
  readonly #log: Logger;
  #loggedLines = 0;
  #lastLogWrite: Promise<void> | undefined;
  #progressWrites: Promise<void> | undefined;
  #progress: { latest: JobProgress; saved: JobProgress; at: number } | undefined;

  constructor(claim: ClaimKey, writer: ClaimWriter, log: Logger) {
    this.#claim = claim;
    this.#writer = writer;
    this.#log = log;
  }

  log(message: string): void {
    if (++this.#loggedLines > MAX_LOG_LINES) return;
    const last = this.#loggedLines === MAX_LOG_LINES;
    const line = last
      ? `This attempt has logged ${MAX_LOG_LINES} lines. The rest are left out.`
      : storableText(message);
    this.#lastLogWrite = this.#writer.appendLog(this.#claim.id, line).catch((error) => {
      this.#log.warn({ job_id: this.#claim.id, line }, `A log line was not stored: ${messageOf(error)}`);
    });
  }

  progress(latest: JobProgress): void {
    const now = performance.now();
    if (this.#progress?.saved.stage === latest.stage && now - this.#progress.at < PROGRESS_INTERVAL_MS) {
      this.#progress.latest = latest;
      return;
    }
    this.#progress = { latest, saved: latest, at: now };
    this.#progressWrites = Promise.resolve(this.#progressWrites).then(async () => {
      // Skipped if overtaken, and dropped on failure: progress is only ever a hint.
      if (this.#progress?.saved === latest)
        await this.#writer.saveProgress(this.#claim, latest).catch(() => {});
    });
  }

  async flush(): Promise<void> {
    if (this.#progress && this.#progress.latest !== this.#progress.saved) {
      this.#progress.at = Number.NEGATIVE_INFINITY;
      this.progress(this.#progress.latest);
    }
    await Promise.all([this.#progressWrites, this.#lastLogWrite]);
  }
}
