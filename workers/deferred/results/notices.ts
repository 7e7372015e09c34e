import type { Notice } from "../../../src/api/deferred.ts";
import { storableText } from "../../../src/api/job-error.ts";
import type { ServerNotice } from "../sql/exchange.ts";

const MAX_NOTICES = 100;
const MAX_CHARACTERS = 32_000;

/** The notices and warnings of one run, within bounds. Each goes to the job's log as it arrives. */
export class Notices {
  readonly #log: ((line: string) => void) | undefined;
  #kept: Notice[] = [];
  #characters = 0;
  #leftOut = 0;

  constructor(log: ((line: string) => void) | undefined) {
    this.#log = log;
  }

  readonly add = ({
    severity = "NOTICE",
    code = "00000",
    message = "",
    detail,
    hint,
  }: ServerNotice): void => {
    if (this.#kept.length >= MAX_NOTICES || this.#characters > MAX_CHARACTERS) {
      if (this.#leftOut++ === 0) this.#log?.("Further notices are left out.");
      return;
    }
    const notice = {
      severity,
      sqlstate: code,
      message: storableText(message),
      detail: detail && storableText(detail),
      hint: hint && storableText(hint),
    };
    const text = [notice.message, notice.detail, notice.hint].filter(Boolean).join(" ");
    this.#kept.push(notice);
    this.#characters += text.length;
    this.#log?.(`${severity}: ${text}`);
  };

  /** For a try that was rolled back. */
  clear(): void {
    this.#kept = [];
    this.#characters = 0;
    this.#leftOut = 0;
  }

  addTo<Result extends { notices?: Notice[] }>(result: Result): Result {
    if (this.#kept.length === 0) return result;
    const rest = {
      severity: "NOTICE",
      sqlstate: "00000",
      message: `${this.#leftOut} more notices were left out.`,
    };
    return { ...result, notices: this.#leftOut > 0 ? [...this.#kept, rest] : [...this.#kept] };
  }
}
