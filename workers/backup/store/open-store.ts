import type { BackupStoreConfig } from "../settings/read-store.ts";
import type { ObjectStore } from "./object-store.ts";

export async function openStore(config: BackupStoreConfig): Promise<ObjectStore> {
  // Loaded on use: the AWS SDK costs start-up time and memory that most processes have no use for.
  if (config.type === "s3") return new (await import("./s3-store.ts")).S3Store(config);
  return new (await import("./directory-store.ts")).DirectoryStore(config.path);
}
