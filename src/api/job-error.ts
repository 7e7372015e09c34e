import type { JobErrorBody } from "./jobs.ts";

const MAX_TEXT_LENGTH = 8000;

type Details = Omit<JobErrorBody, "code" | "message">;
type Options = Details & { transient?: boolean; status?: number };

/** A failure with a stable code. A transient one is retried while attempts remain. */
export class JobError extends Error {
  readonly code: string;
  readonly transient: boolean;
  /** For an HTTP answer. Without it, the code decides if it is a general one, and otherwise it is 500. */
  readonly status: number | undefined;
  readonly details: Details;

  constructor(code: string, message: string, { transient = false, status, ...details }: Options = {}) {
    super(message);
    this.code = code;
    this.transient = transient;
    this.status = status;
    this.details = details;
  }

  get body(): JobErrorBody {
    const { sqlstate, detail, hint, position } = this.details;
    return {
      code: this.code,
      message: storableText(this.message),
      sqlstate,
      detail: detail && storableText(detail),
      hint: hint && storableText(hint),
      position,
    };
  }
}

/** For a feature's own codes, each with its HTTP status. Give the same table to its job kinds as `errorStatuses`. */
export function errorsOf<Code extends string>(
  statuses: Record<Code, number>,
): (code: Code, message: string, options?: Options) => JobError {
  return (code, message, options) => new JobError(code, message, { ...options, status: statuses[code] });
}

/** Text that PostgreSQL can store: no NUL, no half of a surrogate pair, and of bounded length. */
export function storableText(text: string): string {
  const excess = text.length - MAX_TEXT_LENGTH;
  const bounded =
    excess > 0 ? `${text.slice(0, MAX_TEXT_LENGTH)}… (${excess} more characters left out)` : text;
  return bounded.replaceAll("\u0000", "\uFFFD").toWellFormed();
}
