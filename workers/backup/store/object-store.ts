import { JobError } from "../../../src/api/job-error.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import { BACKUP_ERRORS } from "../errors.ts";

export interface StoredObject {
  key: string;
  size: number;
  modified: Date;
}

/** An object being written. It does not exist until `complete`. */
export interface Upload {
  readonly id: string;
  write(chunks: AsyncIterable<Buffer>): Promise<void>;
  complete(): Promise<void>;
}

/** Every method throws `StoreError` when the store fails. */
export interface ObjectStore {
  list(prefix: string): AsyncIterable<StoredObject>;
  stat(key: string): Promise<StoredObject | undefined>;
  read(key: string, signal: AbortSignal): AsyncIterable<Buffer>;
  readText(key: string): Promise<string | undefined>;
  writeText(key: string, text: string): Promise<void>;
  /** Succeeds if there is no such object. True if the bucket only hid it, and keeps its bytes as an old version. */
  remove(key: string): Promise<boolean>;
  /** `expectedBytes` is a generous guess, from which the size of the parts is chosen. */
  startUpload(key: string, signal: AbortSignal, expectedBytes?: number): Promise<Upload>;
  /** Discards the unfinished uploads of a key. `id` serves where the store cannot list them. Succeeds if there is none. */
  abortUpload(key: string, id: string | undefined): Promise<void>;
  /** An address that needs no key, where the store has such a thing. */
  presign?(key: string, seconds: number): Promise<string>;
  /** How a bucket keeps what is deleted. What it will not tell counts as off. */
  versioning?(prefix: string): Promise<{ versioned: boolean; locked: boolean; expiresOldVersions: boolean }>;
}

export class StoreError extends JobError {
  constructor(action: string, cause: unknown, transient = true) {
    super("store_unavailable", `The backup store failed to ${action}: ${messageOf(cause)}`, {
      transient,
      status: BACKUP_ERRORS.store_unavailable,
    });
  }
}
