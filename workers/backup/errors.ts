import { errorsOf } from "../../src/api/job-error.ts";

export const BACKUP_ERRORS = {
  store_unavailable: 503,
  store_not_configured: 503,
  unsupported_archive: 400,
  identity_missing: 503,
  wrong_identity: 409,
  zstd_unavailable: 503,
  schema_changing: 409,
  restore_blocked: 409,
  database_exists: 409,
  not_in_archive: 400,
  unknown_relation: 400,
  ambiguous_relation: 400,
};

export const backupError = errorsOf(BACKUP_ERRORS);
