import { readSection } from "../../../src/config/config-file.ts";
import type { SettingsReader } from "../../../src/config/load-config.ts";
import { readBackupSection, withBackupSection } from "./gateway-section.ts";
import { readStores } from "./named-stores.ts";
import { readBackupFormat, reviewRecipients } from "./read-format.ts";
import { readBackupStore } from "./read-store.ts";

const STORE_MEND = "Set ATHENA_BACKUP_S3_BUCKET or ATHENA_BACKUP_DIR in the environment.";
const STORES_MEND = "Name the section backup_stores.";
const SECTION_MEND = "The section needs s3_bucket, and ATHENA_BACKUP_* in the environment comes first.";

export const backupSettings: SettingsReader = {
  paths: [
    "ATHENA_BACKUP_DIR",
    "ATHENA_BACKUP_AGE_IDENTITY_FILE",
    "ATHENA_PG_DUMP_PATH",
    "ATHENA_PG_RESTORE_PATH",
  ],
  literals: ["ACCESS_KEY", "SECRET_KEY", "BUCKET", "PREFIX"].map((name) => `ATHENA_BACKUP_S3_${name}`),
  unreadSections: { backups: STORE_MEND, backup_store: STORES_MEND, stores: STORES_MEND },

  read: (env, file) => ({
    backup: {
      stores: readStores(readBackupStore(withBackupSection(env, file)), file, env),
      pgDumpPath: env.ATHENA_PG_DUMP_PATH,
      pgRestorePath: env.ATHENA_PG_RESTORE_PATH,
      ...readBackupFormat(env),
    },
  }),

  review(env, file) {
    const used = withBackupSection(env, file);
    const unused = Object.entries(readBackupSection(file, env))
      .filter(([name, value]) => used[name] !== value)
      .map(([name]) => name.replace("ATHENA_BACKUP_", "backup.").toLowerCase());
    const foreign = [...readSection(file, "backup").keys()].some(
      (key) => !/^(s3|worker|\w+_worker)_/.test(key),
    );
    return [
      ...reviewRecipients(readBackupFormat(env).ageRecipients ?? []),
      ...(unused.length > 0
        ? [{ detail: `${file.path} has ${unused.join(", ")}, which is not used.`, mend: SECTION_MEND }]
        : []),
      ...(foreign
        ? [{ detail: `${file.path} has keys under "backup" that are not read.`, mend: STORE_MEND }]
        : []),
    ];
  },
};
