import type { BackupStoreConfig } from "./read-store.ts";

export interface BackupSettings {
  /** By name. A backup goes to the one called "default", and to those that it names. */
  stores: Record<string, BackupStoreConfig>;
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
