export interface Finding {
  check: string;
  /** A warning, or a check that could not be made, does not fail the run. */
  status: "ok" | "warning" | "fault" | "skipped";
  detail: string;
  mend?: string;
}

export const ok = (check: string, detail: string): Finding => ({ check, status: "ok", detail });
export const skipped = (check: string, detail: string): Finding => ({ check, status: "skipped", detail });
export const warning = (check: string, detail: string, mend: string): Finding => ({
  check,
  status: "warning",
  detail,
  mend,
});
/** `mend` is left out only when the detail says it already. */
export const fault = (check: string, detail: string, mend?: string): Finding => ({
  check,
  status: "fault",
  detail,
  mend,
});
