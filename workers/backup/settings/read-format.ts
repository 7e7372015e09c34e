import { resolve } from "node:path";
import zlib from "node:zlib";
import { Encrypter } from "age-encryption";
import type { Remark } from "../../../src/config/load-config.ts";
import { UsageError } from "../../../src/config/usage-error.ts";
import type { BackupSettings } from "./backup-settings.ts";

type BackupFormat = Pick<BackupSettings, "compression" | "ageRecipients" | "ageIdentityFile">;

export function readBackupFormat(env: NodeJS.ProcessEnv): BackupFormat {
  const compression = env.ATHENA_BACKUP_COMPRESSION?.toLowerCase();
  if (compression !== undefined && compression !== "gzip" && compression !== "zstd")
    throw new UsageError("ATHENA_BACKUP_COMPRESSION must be gzip or zstd.");
  if (compression === "zstd" && !("zstdCompress" in zlib))
    throw new UsageError(
      `ATHENA_BACKUP_COMPRESSION: zstd needs Node 22.15 or later, and this is ${process.version}.`,
    );
  const { ATHENA_BACKUP_AGE_RECIPIENTS: recipients, ATHENA_BACKUP_AGE_IDENTITY_FILE: identityFile } = env;
  if (identityFile?.includes("AGE-SECRET-KEY-"))
    throw new UsageError("ATHENA_BACKUP_AGE_IDENTITY_FILE must be the path of a file, not the key itself.");
  return {
    compression,
    ageRecipients: recipients === undefined ? undefined : readRecipients(recipients),
    ageIdentityFile: identityFile && resolve(identityFile),
  };
}

function readRecipients(list: string): string[] {
  const recipients = list
    .replace(/,$/, "")
    .split(",")
    .map((each) => each.trim());
  for (const [index, recipient] of recipients.entries()) {
    try {
      new Encrypter().addRecipient(recipient);
    } catch {
      // It is not quoted, because it may be the secret key.
      throw new UsageError(
        `ATHENA_BACKUP_AGE_RECIPIENTS: entry ${index + 1} is not an age public key, which starts with age1.`,
      );
    }
  }
  return recipients;
}

export function reviewRecipients(recipients: string[]): Remark[] {
  const postQuantum = recipients.filter((recipient) => /^age1(tag)?pq1/i.test(recipient));
  if (postQuantum.length === 0 || postQuantum.length === recipients.length) return [];
  return [
    {
      detail:
        "ATHENA_BACKUP_AGE_RECIPIENTS has a post-quantum key beside a classical one. Breaking the classical key opens the archives, so they are not post-quantum safe.",
      mend: "Use only post-quantum keys, or only classical ones.",
    },
  ];
}
