import { readFile } from "node:fs/promises";
import { identityToRecipient } from "age-encryption";
import { type Finding, fault, ok, warning } from "../../../src/doctor/finding.ts";
import { messageOf } from "../../../src/postgres/faults.ts";
import type { BackupSettings } from "../settings/backup-settings.ts";

const CHECK = "backup encryption";
const IDENTITY = "ATHENA_BACKUP_AGE_IDENTITY_FILE";
const RECIPIENTS = "ATHENA_BACKUP_AGE_RECIPIENTS";

async function publicKeysOf(path: string): Promise<string[]> {
  const lines = (await readFile(path, "utf8"))
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith("#"));
  if (lines.length === 0) throw new Error("It holds no key.");
  return Promise.all(lines.map((line) => identityToRecipient(line))).catch(() => {
    // The library's message may quote the key.
    throw new Error("It has a line that is not a secret key.");
  });
}

export async function checkEncryption({
  ageRecipients,
  ageIdentityFile,
}: BackupSettings): Promise<Finding[]> {
  if (ageIdentityFile === undefined) {
    const detail = "Backups are encrypted, and cannot be verified or restored here.";
    return ageRecipients ? [warning(CHECK, detail, `Set ${IDENTITY} where that is needed.`)] : [];
  }
  let opened: string[];
  try {
    opened = await publicKeysOf(ageIdentityFile);
  } catch (error) {
    const mend = `Set ${IDENTITY} to a file from age-keygen that this user can read.`;
    return [fault(CHECK, `${ageIdentityFile}: ${messageOf(error)}`, mend)];
  }
  const addRecipient = `add ${opened[0]} to ${RECIPIENTS}`;
  if (!ageRecipients)
    return [
      warning(
        CHECK,
        "There is an identity, but new backups are not encrypted.",
        `To encrypt them, ${addRecipient}.`,
      ),
    ];
  if (ageRecipients.some((recipient) => opened.includes(recipient.toLowerCase())))
    return [ok(CHECK, `Backups are encrypted, and ${ageIdentityFile} opens them.`)];
  return [
    fault(
      CHECK,
      `No key in ${ageIdentityFile} matches a recipient, so it cannot open new backups.`,
      `Set ${IDENTITY} to a recipient's identity, or ${addRecipient}.`,
    ),
  ];
}
