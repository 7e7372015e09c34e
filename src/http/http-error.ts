import type { z } from "zod";
import { StorageUnavailableError } from "../db/storage-unavailable.ts";
import { JobError } from "../queue/job-error.ts";
import { IdempotencyConflictError } from "../queue/queue.ts";
import { http } from "./node-http.ts";

const STATUS_BY_JOB_ERROR: Record<string, number> = {
  sql_error: 400,
  invalid_request: 400,
  unknown_relation: 400,
  ambiguous_relation: 400,
  ambiguous_function: 400,
  forbidden: 403,
  unknown_client: 400,
  unsupported_statement: 400,
  transaction_left_open: 400,
  result_too_large: 413,
  client_unavailable: 503,
  timeout: 504,
  advice_outdated: 409,
  gateway_table_mismatch: 503,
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
  session_required: 409,
  direct_uri_mismatch: 409,
};
const UNIQUE_VIOLATION = "23505";

interface Extras {
  headers?: Record<string, string>;
  details?: Record<string, unknown>;
}

/** Becomes the error envelope. `message` names the cause, and is shown to the caller. */
export class HttpError extends Error {
  readonly status: number;
  readonly code: string;
  readonly extras: Extras;

  constructor(status: number, code: string, message: string, extras: Extras = {}) {
    super(message);
    this.status = status;
    this.code = code;
    this.extras = extras;
  }

  get envelope(): Record<string, unknown> {
    const { message, code, extras } = this;
    return {
      status: "error",
      message: message || http.STATUS_CODES[this.status],
      error: message,
      code,
      details: extras.details,
    };
  }
}

export function notFound(what: string): HttpError {
  return new HttpError(404, "not_found", `There is no ${what}.`);
}

export function badRequest(message: string): HttpError {
  return new HttpError(400, "invalid_request", message);
}

export function invalidInput(where: string, { issues }: z.ZodError): HttpError {
  const causes = issues
    .slice(0, 5)
    .map(({ path, message }) => (path.length > 0 ? `${path.join(".")}: ${message}` : message));
  return badRequest(`Invalid ${where}. ${causes.join("; ")}`);
}

/** Undefined for an error that no caller caused and none should see. */
export function toHttpError(error: unknown): HttpError | undefined {
  if (error instanceof HttpError) return error;
  if (error instanceof StorageUnavailableError) {
    return new HttpError(503, "storage_unavailable", error.message, { headers: { "retry-after": "1" } });
  }
  if (error instanceof IdempotencyConflictError)
    return new HttpError(409, "idempotency_conflict", error.message);
  if (error instanceof JobError) {
    const { code, message, ...details } = error.body;
    const status =
      details.sqlstate === UNIQUE_VIOLATION ? 409 : error.passing ? 503 : (STATUS_BY_JOB_ERROR[code] ?? 500);
    return new HttpError(status, code, message, details.sqlstate ? { details } : {});
  }
  return undefined;
}
