import { resolve } from "node:path";
import { UsageError } from "../../../src/config/usage-error.ts";

export type BackupStoreConfig =
  | {
      type: "s3";
      bucket: string;
      prefix: string;
      region: string;
      endpoint?: string;
      accessKey?: string;
      secretKey?: string;
    }
  | { type: "directory"; path: string; prefix: string };

const S3 = "ATHENA_BACKUP_S3";

export function readBackupStore(env: NodeJS.ProcessEnv): BackupStoreConfig | undefined {
  const bucket = env[`${S3}_BUCKET`];
  const accessKey = env[`${S3}_ACCESS_KEY`];
  const secretKey = env[`${S3}_SECRET_KEY`];
  const directory = env.ATHENA_BACKUP_DIR;

  const segments = (env[`${S3}_PREFIX`] ?? "backups").split("/").filter(Boolean);
  if (segments.length === 0 || segments.some((segment) => segment === "." || segment === "..")) {
    throw new UsageError(`${S3}_PREFIX must be a path such as backups/production, without "." or "..".`);
  }
  const prefix = segments.join("/");

  if (!bucket) {
    const stray = ["ENDPOINT", "ACCESS_KEY", "SECRET_KEY"].find((name) => env[`${S3}_${name}`]);
    if (stray)
      throw new UsageError(`${S3}_${stray} is set without ${S3}_BUCKET. Set the bucket, or unset it.`);
    return directory ? { type: "directory", path: resolve(directory), prefix } : undefined;
  }
  if (directory) throw new UsageError(`${S3}_BUCKET and ATHENA_BACKUP_DIR are both set. Choose one store.`);
  if (/[/\s]/.test(bucket)) {
    throw new UsageError(`${S3}_BUCKET must be the bucket's name alone. A path goes in ${S3}_PREFIX.`);
  }
  if (Boolean(accessKey) !== Boolean(secretKey)) {
    throw new UsageError(`Set both ${S3}_ACCESS_KEY and ${S3}_SECRET_KEY, or neither.`);
  }
  const { endpoint, region } = readLocation(env);
  if (endpoint && !(/^https?:\/\//i.test(endpoint) && URL.canParse(endpoint))) {
    throw new UsageError(`${S3}_ENDPOINT must be a URL that starts with http:// or https://.`);
  }
  return { type: "s3", bucket, prefix, region, endpoint, accessKey, secretKey };
}

function readLocation(env: NodeJS.ProcessEnv): { endpoint: string | undefined; region: string } {
  const provider = env[`${S3}_PROVIDER`]?.toLowerCase().replace("-", "_");
  const account = env[`${S3}_ACCOUNT_ID`];
  const endpoint = env[`${S3}_ENDPOINT`];
  const region = env[`${S3}_REGION`];
  if (provider === "r2" || provider === "cloudflare_r2") {
    if (!endpoint && !/^[a-z\d]+$/i.test(account ?? ""))
      throw new UsageError(`Cloudflare R2 needs ${S3}_ACCOUNT_ID, of letters and digits, or ${S3}_ENDPOINT.`);
    return { endpoint: endpoint ?? `https://${account}.r2.cloudflarestorage.com`, region: region ?? "auto" };
  }
  // Either would otherwise send the backups to AWS.
  if (!endpoint && provider && !["s3", "aws", "aws_s3"].includes(provider))
    throw new UsageError(`${S3}_PROVIDER must be s3 or r2. Any other store needs ${S3}_ENDPOINT.`);
  if (!endpoint && !provider && account)
    throw new UsageError(`${S3}_ACCOUNT_ID is set without ${S3}_PROVIDER. Set that to r2, or to s3 for AWS.`);
  return { endpoint, region: region ?? env.AWS_REGION ?? env.AWS_DEFAULT_REGION ?? "us-east-1" };
}
