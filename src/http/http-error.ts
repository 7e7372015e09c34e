import { STATUS_CODES } from "node:http";
import type { z } from "zod";
import { JobError } from "../api/job-error.ts";
import { StorageUnavailableError } from "../db/storage-unavailable.ts";
import { IdempotencyConflictError } from "../queue/queue.ts";

/** The codes that a job of any kind can fail with. */
const GENERAL_STATUSES: Record<string, number> = {
  sql_error: 400,
  invalid_request: 400,
  forbidden: 403,
  unknown_client: 400,
  client_unavailable: 503,
  timeout: 504,
  gateway_table_mismatch: 503,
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
      message: message || STATUS_CODES[this.status],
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
      details.sqlstate === UNIQUE_VIOLATION
        ? 409
        : error.transient
          ? 503
          : (error.status ?? GENERAL_STATUSES[code] ?? 500);
    return new HttpError(status, code, message, details.sqlstate ? { details } : {});
  }
  return undefined;
}
