import { resolve } from "node:path";
import { UsageError } from "../../../src/config/usage-error.ts";

export const DEFAULT_STORE = "default";

export interface BucketConfig {
  type: "s3";
  bucket: string;
  prefix: string;
  region: string;
  endpoint?: string;
  accessKey?: string;
  secretKey?: string;
  sse?: "AES256" | "aws:kms";
  kmsKeyId?: string;
  storageClass?: string;
  lock?: { days: number; mode: "GOVERNANCE" | "COMPLIANCE" };
}
export type BackupStoreConfig = BucketConfig | { type: "directory"; path: string; prefix: string };

const ONLY_FOR_BUCKETS = [
  "endpoint",
  "access_key",
  "secret_key",
  "sse",
  "kms_key_id",
  "storage_class",
  "lock_days",
  "lock_mode",
] as const;
export const STORE_KEYS = [
  "dir",
  "bucket",
  "prefix",
  "region",
  "provider",
  "account_id",
  ...ONLY_FOR_BUCKETS,
] as const;
export type StoreKey = (typeof STORE_KEYS)[number];

/** A store's settings, wherever they were written. `name` is what an error calls one. */
export interface StoreSettings {
  value(key: StoreKey): string | undefined;
  name(key: StoreKey): string;
}

const MAX_LOCK_DAYS = 36_500;

export function readBackupStore(env: NodeJS.ProcessEnv): BackupStoreConfig | undefined {
  const name = (key: StoreKey): string => `ATHENA_BACKUP_${key === "dir" ? "" : "S3_"}${key.toUpperCase()}`;
  return readStore({ name, value: (key) => env[name(key)] }, env);
}

export function readStore(settings: StoreSettings, env: NodeJS.ProcessEnv): BackupStoreConfig | undefined {
  const { value, name } = settings;
  const [bucket, directory] = [value("bucket"), value("dir")];
  const [accessKey, secretKey] = [value("access_key"), value("secret_key")];

  const segments = (value("prefix") ?? "backups").split("/").filter(Boolean);
  if (segments.length === 0 || segments.some((segment) => segment === "." || segment === "..")) {
    throw new UsageError(`${name("prefix")} must be a path such as backups/production, without "." or "..".`);
  }
  const prefix = segments.join("/");

  if (!bucket) {
    const stray = ONLY_FOR_BUCKETS.find(value);
    if (stray)
      throw new UsageError(`${name(stray)} is set without ${name("bucket")}. Set the bucket, or unset it.`);
    return directory ? { type: "directory", path: resolve(directory), prefix } : undefined;
  }
  if (directory) throw new UsageError(`${name("bucket")} and ${name("dir")} are both set. Choose one store.`);
  if (/[/\s]/.test(bucket)) {
    throw new UsageError(
      `${name("bucket")} must be the bucket's name alone. A path goes in ${name("prefix")}.`,
    );
  }
  if (Boolean(accessKey) !== Boolean(secretKey)) {
    throw new UsageError(`Set both ${name("access_key")} and ${name("secret_key")}, or neither.`);
  }
  const { endpoint, region } = readLocation(settings, env);
  if (endpoint && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint))) {
    throw new UsageError(`${name("endpoint")} must be a URL that starts with http:// or https://.`);
  }
  const storageClass = value("storage_class")?.toUpperCase();
  if (storageClass && !/^[\w-]+$/.test(storageClass))
    throw new UsageError(`${name("storage_class")} must be a name such as STANDARD_IA.`);
  const protection = { ...readEncryption(settings), storageClass, lock: readLock(settings) };
  return { type: "s3", bucket, prefix, region, endpoint, accessKey, secretKey, ...protection };
}

function readEncryption({ value, name }: StoreSettings): Pick<BucketConfig, "sse" | "kmsKeyId"> {
  const kmsKeyId = value("kms_key_id");
  const given = value("sse") ?? (kmsKeyId && "aws:kms");
  const sse = (["AES256", "aws:kms"] as const).find((each) => each.toLowerCase() === given?.toLowerCase());
  if (given && !sse) throw new UsageError(`${name("sse")} must be AES256 or aws:kms.`);
  if (kmsKeyId && sse !== "aws:kms")
    throw new UsageError(`${name("kms_key_id")} needs ${name("sse")} to be aws:kms.`);
  return { sse, kmsKeyId };
}

function readLock({ value, name }: StoreSettings): BucketConfig["lock"] {
  const [days, mode] = [value("lock_days"), value("lock_mode")?.toUpperCase()];
  if (days === undefined) {
    if (mode) throw new UsageError(`${name("lock_mode")} is set without ${name("lock_days")}.`);
    return undefined;
  }
  if (!/^[1-9]\d*$/.test(days) || Number(days) > MAX_LOCK_DAYS)
    throw new UsageError(`${name("lock_days")} must be a whole number from 1 to ${MAX_LOCK_DAYS}.`);
  if (mode !== undefined && mode !== "GOVERNANCE" && mode !== "COMPLIANCE")
    throw new UsageError(`${name("lock_mode")} must be GOVERNANCE or COMPLIANCE.`);
  return { days: Number(days), mode: mode ?? "GOVERNANCE" };
}

function readLocation(
  { value, name }: StoreSettings,
  env: NodeJS.ProcessEnv,
): { endpoint: string | undefined; region: string } {
  const provider = value("provider")?.toLowerCase().replace("-", "_");
  const [account, endpoint, region] = [value("account_id"), value("endpoint"), value("region")];
  if (provider === "r2" || provider === "cloudflare_r2") {
    if (!endpoint && !/^[a-z\d]+$/i.test(account ?? ""))
      throw new UsageError(
        `Cloudflare R2 needs ${name("account_id")}, of letters and digits, or ${name("endpoint")}.`,
      );
    return { endpoint: endpoint ?? `https://${account}.r2.cloudflarestorage.com`, region: region ?? "auto" };
  }
  // Either would otherwise send the backups to AWS.
  if (!endpoint && provider && !["s3", "aws", "aws_s3"].includes(provider))
    throw new UsageError(`${name("provider")} must be s3 or r2. Any other store needs ${name("endpoint")}.`);
  if (!endpoint && !provider && account)
    throw new UsageError(
      `${name("account_id")} is set without ${name("provider")}. Set that to r2, or to s3 for AWS.`,
    );
  return { endpoint, region: region ?? env.AWS_REGION ?? env.AWS_DEFAULT_REGION ?? "us-east-1" };
}

/** Where a store is, without its secrets. */
export function placeOf(store: BackupStoreConfig): string {
  return store.type === "s3" ? `s3://${store.bucket}/${store.prefix}` : store.path;
}
