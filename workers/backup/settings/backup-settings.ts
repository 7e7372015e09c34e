import type { BackupStoreConfig } from "./read-store.ts";

export interface BackupSettings {
  store: BackupStoreConfig | undefined;
  pgDumpPath?: string;
  pgRestorePath?: string;
  compression?: "gzip" | "zstd";
  ageRecipients?: string[];
  ageIdentityFile?: string;
}

declare module "../../../src/config/config.ts" {
  interface Config {
    backup: BackupSettings;
  }
}
