import { createHash } from "node:crypto";
import type { Readable } from "node:stream";
import {
  type CompletedPart,
  type CreateMultipartUploadRequest,
  GetObjectCommand,
  paginateListObjectsV2,
  S3,
  type S3ClientConfig,
  S3ServiceException,
  type StorageClass,
} from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { JobError } from "../../../src/api/job-error.ts";
import { homeFolder } from "../../../src/postgres/home-folder.ts";
import type { BucketConfig } from "../settings/read-store.ts";
import { type ObjectStore, type StoredObject, StoreError, type Upload } from "./object-store.ts";
import { MAX_PARTS, partSize } from "./part-size.ts";
import { cutInto, mapAhead } from "./streams.ts";

const PARTS_IN_FLIGHT = 3;
const STALL_MS = 15_000;
// Joining the parts of a large object can take minutes, and not every store says anything meanwhile.
const COMPLETION_STALL_MS = 600_000;
const REQUEST_ATTEMPTS = 4;
const DAY_MS = 86_400_000;

function statusOf(error: unknown): number | undefined {
  return error instanceof S3ServiceException ? error.$metadata.httpStatusCode : undefined;
}

function ignoreMissing(error: unknown): undefined {
  if (statusOf(error) !== 404 || (error as Error).name === "NoSuchBucket") throw error;
}

function regionAdvice(error: unknown): string {
  if (!(error instanceof S3ServiceException) || ![301, 307, 400].includes(statusOf(error) ?? 0)) return "";
  const region = error.$response?.headers["x-amz-bucket-region"] ?? (error as { Region?: string }).Region;
  return region
    ? ` The bucket is in ${region}, which ATHENA_BACKUP_S3_REGION, or the store's region, must name.`
    : "";
}

function storeError(action: string, error: unknown): JobError {
  if (error instanceof JobError) return error;
  const status = statusOf(error);
  const { name, message, code } = error as NodeJS.ErrnoException;
  const cause = status ? `${name} (HTTP ${status}): ${message}` : message || code;
  return new StoreError(
    action,
    `${cause}${regionAdvice(error)}`,
    status === undefined || status >= 500 || status === 429,
  );
}

/** Buckets with Object Lock take no write without it. */
function md5(body: Buffer | string): string {
  return createHash("md5").update(body).digest("base64");
}

export class S3Store implements ObjectStore {
  readonly #s3: S3;
  readonly #patientS3: S3;
  readonly #bucket: string;
  readonly #config: BucketConfig;

  constructor(config: BucketConfig) {
    const { bucket, region, endpoint, accessKey, secretKey } = config;
    this.#config = config;
    this.#bucket = bucket;
    // The SDK's notice about future Node versions would break the log's one JSON object a line.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
    // The SDK looks for its settings in the home folder, and throws if there is none.
    process.env.HOME ||= homeFolder() ?? "/nonexistent";
    const settings: S3ClientConfig = {
      region,
      endpoint,
      forcePathStyle: endpoint !== undefined,
      credentials:
        accessKey && secretKey ? { accessKeyId: accessKey, secretAccessKey: secretKey } : undefined,
      // Many S3-compatible stores reject the checksum headers that the SDK would add.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      expectContinueHeader: false,
      maxAttempts: REQUEST_ATTEMPTS,
    };
    const connect = (socketTimeout: number): S3 =>
      new S3({ ...settings, requestHandler: { connectionTimeout: 5000, socketTimeout } });
    this.#s3 = connect(STALL_MS);
    this.#patientS3 = connect(COMPLETION_STALL_MS);
  }

  async *list(prefix: string): AsyncIterable<StoredObject> {
    try {
      for await (const page of paginateListObjectsV2(
        { client: this.#s3 },
        { Bucket: this.#bucket, Prefix: prefix },
      )) {
        for (const { Key = "", Size = 0, LastModified = new Date(0) } of page.Contents ?? []) {
          yield { key: Key, size: Size, modified: LastModified };
        }
      }
    } catch (error) {
      throw storeError(`list ${prefix}`, error);
    }
  }

  stat(key: string): Promise<StoredObject | undefined> {
    return this.#do(`find ${key}`, async () => {
      const head = await this.#s3.headObject(this.#at(key)).catch(ignoreMissing);
      return head && { key, size: head.ContentLength ?? 0, modified: head.LastModified ?? new Date(0) };
    });
  }

  /** A reader may stand still for hours, as a restore does on a lock, so a broken download resumes where it was. */
  async *read(key: string, signal: AbortSignal): AsyncIterable<Buffer> {
    let offset = 0;
    let size = Number.POSITIVE_INFINITY;
    let version: string | undefined;
    for (let failures = 1; offset < size; failures++) {
      const request = {
        ...this.#at(key),
        IfMatch: version,
        Range: offset > 0 ? `bytes=${offset}-` : undefined,
      };
      const response = await this.#do(`read ${key}`, () =>
        this.#s3.getObject(request, { abortSignal: signal }),
      );
      if (offset > 0 && !response.ContentRange)
        throw new StoreError(`read ${key}`, "the download broke off and cannot be resumed");
      version = response.ETag;
      size = offset + (response.ContentLength ?? Number.POSITIVE_INFINITY);
      const body = response.Body as Readable;
      const abort = (): unknown => body.destroy();
      signal.addEventListener("abort", abort);
      try {
        for await (const chunk of body) {
          offset += chunk.length;
          failures = 0;
          yield chunk;
        }
        return;
      } catch (error) {
        signal.throwIfAborted();
        if (failures >= REQUEST_ATTEMPTS) throw storeError(`read ${key}`, error);
      } finally {
        signal.removeEventListener("abort", abort);
      }
    }
  }

  readText(key: string): Promise<string | undefined> {
    return this.#do(`read ${key}`, async () =>
      (await this.#s3.getObject(this.#at(key)).catch(ignoreMissing))?.Body?.transformToString(),
    );
  }

  async writeText(key: string, text: string): Promise<void> {
    await this.#do(`write ${key}`, () =>
      this.#s3.putObject({
        ...this.#at(key),
        // No storage class: a listing reads every manifest, and must not wait or pay for it.
        ...this.#protection(),
        Body: text,
        ContentMD5: md5(text),
        ContentType: "application/json",
      }),
    );
  }

  async remove(key: string): Promise<boolean> {
    const answer = await this.#do(`delete ${key}`, () =>
      this.#s3.deleteObject(this.#at(key)).catch(ignoreMissing),
    );
    return answer?.DeleteMarker === true;
  }

  async startUpload(key: string, abortSignal: AbortSignal, expectedBytes = 0): Promise<Upload> {
    const partBytes = partSize(expectedBytes);
    const ContentType = key.endsWith(".gz")
      ? "application/gzip"
      : key.endsWith(".zst")
        ? "application/zstd"
        : "application/octet-stream";
    const action = `write ${key}`;
    const protection = this.#protection();
    const created = await this.#do(action, () =>
      this.#s3.createMultipartUpload(
        {
          ...this.#at(key),
          ...protection,
          ContentType,
          StorageClass: this.#config.storageClass as StorageClass,
        },
        { abortSignal },
      ),
    );
    const upload = { ...this.#at(key), UploadId: created.UploadId as string };
    const parts: CompletedPart[] = [];
    let count = 0;
    const send = async (Body: Buffer): Promise<CompletedPart> => {
      const PartNumber = ++count;
      if (PartNumber > MAX_PARTS)
        throw new StoreError(action, `the archive needs more than ${MAX_PARTS} parts`, false);
      const { ETag } = await this.#do(action, () =>
        this.#s3.uploadPart({ ...upload, PartNumber, Body, ContentMD5: md5(Body) }, { abortSignal }),
      );
      return { PartNumber, ETag };
    };
    return {
      id: upload.UploadId,
      async write(chunks) {
        for await (const part of mapAhead(
          cutInto(chunks, () => partBytes),
          PARTS_IN_FLIGHT,
          send,
        ))
          parts.push(part);
      },
      complete: async () => {
        try {
          await this.#patientS3.completeMultipartUpload(
            { ...upload, MultipartUpload: { Parts: parts } },
            { abortSignal },
          );
        } catch (error) {
          // If only the answer was lost, the repeated request finds no upload, and the object is there.
          if (!(await this.stat(key))) throw storeError(action, error);
        }
        // Ceph 16 takes a lock with an upload in parts, and then leaves the object unlocked.
        const { ObjectLockMode: Mode, ObjectLockRetainUntilDate: RetainUntilDate } = protection;
        if (Mode && !(await this.#do(`find ${key}`, () => this.#s3.headObject(this.#at(key)))).ObjectLockMode)
          await this.#do(`lock ${key}`, () =>
            this.#s3.putObjectRetention({ ...this.#at(key), Retention: { Mode, RetainUntilDate } }),
          );
      },
    };
  }

  abortUpload(key: string, id: string | undefined): Promise<void> {
    return this.#do(`abort the upload of ${key}`, async () => {
      // A request to start one that was repeated, or never answered, leaves an upload whose id we never heard.
      for (const UploadId of new Set([...(id ? [id] : []), ...(await this.#findUploads(key))])) {
        await this.#s3.abortMultipartUpload({ ...this.#at(key), UploadId }).catch(ignoreMissing);
      }
    });
  }

  presign(key: string, seconds: number): Promise<string> {
    return this.#do(`sign an address for ${key}`, () =>
      getSignedUrl(this.#s3, new GetObjectCommand(this.#at(key)), { expiresIn: seconds }),
    );
  }

  async versioning(
    prefix: string,
  ): Promise<{ versioned: boolean; locked: boolean; expiresOldVersions: boolean }> {
    const bucket = { Bucket: this.#bucket };
    const untold = (): undefined => undefined;
    const [versioning, lock, lifecycle] = await Promise.all([
      this.#s3.getBucketVersioning(bucket).catch(untold),
      this.#s3.getObjectLockConfiguration(bucket).catch(untold),
      this.#s3.getBucketLifecycleConfiguration(bucket).catch(untold),
    ]);
    return {
      versioned: versioning?.Status === "Enabled",
      locked:
        this.#config.lock !== undefined || lock?.ObjectLockConfiguration?.ObjectLockEnabled === "Enabled",
      expiresOldVersions: (lifecycle?.Rules ?? []).some(
        ({ Status, NoncurrentVersionExpiration, Filter, Prefix }) =>
          Status === "Enabled" &&
          NoncurrentVersionExpiration &&
          `${prefix}/`.startsWith(Filter?.Prefix ?? Filter?.And?.Prefix ?? Prefix ?? ""),
      ),
    };
  }

  #protection(): Pick<
    CreateMultipartUploadRequest,
    "ServerSideEncryption" | "SSEKMSKeyId" | "ObjectLockMode" | "ObjectLockRetainUntilDate"
  > {
    const { sse, kmsKeyId, lock } = this.#config;
    return {
      ServerSideEncryption: sse,
      SSEKMSKeyId: kmsKeyId,
      ObjectLockMode: lock?.mode,
      ObjectLockRetainUntilDate: lock && new Date(Date.now() + lock.days * DAY_MS),
    };
  }

  async #findUploads(key: string): Promise<(string | undefined)[]> {
    const found = await this.#s3
      .listMultipartUploads({ Bucket: this.#bucket, Prefix: key })
      .catch((error) => {
        // Not every store or policy allows the listing, and asking again would not change that.
        if (![400, 403, 404, 405, 501].includes(statusOf(error) ?? 0)) throw error;
      });
    return (found?.Uploads ?? []).filter(({ Key }) => Key === key).map(({ UploadId }) => UploadId);
  }

  #at(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: key };
  }

  #do<T>(action: string, work: () => Promise<T>): Promise<T> {
    return work().catch((error) => {
      throw storeError(action, error);
    });
  }
}
