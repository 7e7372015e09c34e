import { setTimeout as delay } from "node:timers/promises";
import pg from "pg";
import { requireSession } from "../../src/clients/session-client.ts";
import type { Services } from "../../src/feature.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import type { Attempt } from "../../src/queue/job-definition.ts";
import { jobState } from "../../src/queue/store/job-view.ts";
import type { ArchiveStore } from "./archive/archive-store.ts";
import type { OpenArchives } from "./archive/archives.ts";
import { MANIFEST_SUFFIX } from "./archive/manifest.ts";
import { DEFAULT_STORE } from "./settings/read-store.ts";

const DROP_TIMEOUT_MS = 120_000;
// A cancel must not wait long for a store that hangs. The sweep finishes what this does not.
const CLEAR_WAIT_MS = 1500;

export interface Leftover {
  type: "upload" | "database";
  name: string;
  upload_id?: string | null;
  client_name: string;
  /** Null for the default store. */
  store?: string | null;
}

export function uploadLeftover(
  { name: store }: ArchiveStore,
  key: string,
  { clientName }: Attempt,
): Leftover {
  const place = store === DEFAULT_STORE ? { name: key } : { name: `${store}/${key}`, store };
  return { type: "upload", ...place, client_name: clientName };
}

/** Keeps track of uploads and scratch databases, so that each is cleared whatever happens to its job. */
export class Leftovers {
  readonly #services: Services;
  readonly #openArchives: OpenArchives;

  constructor(services: Services, openArchives: OpenArchives) {
    this.#services = services;
    this.#openArchives = openArchives;
  }

  /** Call it before making the thing. */
  async track(
    { type, name, upload_id, client_name, store }: Leftover,
    { jobId, claim }: Attempt,
  ): Promise<void> {
    await this.#services.db.query(
      `INSERT INTO athena_jobs.backup_leftovers (type, name, upload_id, job_id, claim, client_name, store) VALUES ($1, $2, $3, $4, $5, $6, $7)
       ON CONFLICT (type, name) DO UPDATE SET upload_id = excluded.upload_id, job_id = excluded.job_id, claim = excluded.claim`,
      [type, name, upload_id, jobId, claim, client_name, store],
    );
  }

  /** Never throws: what cannot be cleared now is left to the sweep. */
  async clear(leftover: Leftover, attempt: Attempt): Promise<void> {
    const cleared = this.#clear(leftover).catch((error) =>
      attempt.log(`${leftover.name} will be cleared later. ${messageOf(error)}`),
    );
    await (attempt.signal.aborted ? Promise.race([cleared, delay(CLEAR_WAIT_MS)]) : cleared);
  }

  /** Clears what belongs to attempts that are over. */
  async sweep(): Promise<void> {
    const { db, log } = this.#services;
    // OFFSET 0 keeps it to one lookup for each leftover, whatever the statistics say.
    const abandoned = await db.query<Leftover>(
      `SELECT * FROM athena_jobs.backup_leftovers leftover WHERE NOT EXISTS (
         SELECT FROM ${jobState("leftover.job_id")} job WHERE status = 'running' AND job.claim = leftover.claim OFFSET 0)`,
    );
    for (const leftover of abandoned) {
      await this.#clear(leftover).catch((error) =>
        log.warn(`${leftover.name} is not cleared yet. ${messageOf(error)}`),
      );
    }
  }

  async #clear({ type, name, upload_id, client_name, store }: Leftover): Promise<void> {
    const { clients, db, log } = this.#services;
    const client = clients.find(client_name);
    if (type === "upload") {
      const objects = (await this.#openArchives()).named(store ?? DEFAULT_STORE)?.store;
      const key = store ? name.slice(store.length + 1) : name;
      if (!objects)
        log.warn(`Abort the upload of ${key} by hand: its store "${store ?? DEFAULT_STORE}" is gone.`);
      await objects?.abortUpload(key, upload_id ?? undefined);
      if (objects && !(await objects.stat(key))) await objects.remove(key + MANIFEST_SUFFIX);
    } else if (client) {
      const deadline = AbortSignal.timeout(DROP_TIMEOUT_MS);
      await (await requireSession(client, deadline)).use(deadline, (connection) =>
        connection.query(`DROP DATABASE IF EXISTS ${pg.escapeIdentifier(name)} WITH (FORCE)`),
      );
    } else {
      log.warn(`Drop the scratch database ${name} by hand: its client "${client_name}" is gone.`);
    }
    await db.query("DELETE FROM athena_jobs.backup_leftovers WHERE type = $1 AND name = $2", [type, name]);
  }
}
