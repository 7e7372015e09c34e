/** A refusal by the service, a job that did not complete, or a service that did not answer. */
export class AthenaJobsError extends Error {
  override readonly name = "AthenaJobsError";
  /** The HTTP status, or 0 when no HTTP answer carried the error. */
  readonly status: number;
  /** The service's code, or `network_error`, `unexpected_response` or `cancelled`. */
  readonly code: string;
  readonly details: Record<string, unknown>;

  constructor(
    status: number,
    code: string,
    message: string,
    details: Record<string, unknown> = {},
    options?: { cause?: unknown },
  ) {
    super(message, options);
    this.status = status;
    this.code = code;
    this.details = details;
  }
}

/** Why an ended job has no result. `ids` name the job in `details`. */
export function jobFailure(
  { status, error }: { status: string; error: { code: string; message: string } | null },
  ids: Record<string, unknown>,
): AthenaJobsError {
  const { code, message, ...details } = error ?? { code: status, message: `The job is ${status}.` };
  return new AthenaJobsError(0, code, message, { ...ids, ...details });
}
