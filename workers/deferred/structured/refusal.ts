import type { z } from "zod";
import { JobError } from "../../../src/api/job-error.ts";
import { REQUEST_ERRORS } from "../errors.ts";
import { type Catalog, compileOffline } from "../sql/catalog.ts";

const STATUSES = { ...REQUEST_ERRORS, invalid_request: 400 };

/** A request of the right shape that cannot be compiled. */
export class Refusal extends JobError {
  readonly field: string | undefined;
  readonly reason: string;

  constructor(field: string | undefined, reason: string, code: keyof typeof STATUSES = "invalid_request") {
    super(code, field === undefined ? reason : `${field}: ${reason}`, { status: STATUSES[code] });
    this.field = field;
    this.reason = reason;
  }
}

/**
 * Accepts only what compiles, so that each rule is written once. Compiling stops at its first question to the
 * catalog, so a compiler checks all that it can before it asks.
 */
export function compilable<Request>(
  schema: z.ZodType<Request>,
  compile: (request: Request, catalog: Catalog) => unknown,
): z.ZodType<Request> {
  return schema.check(({ value, issues }) => {
    if (issues.length > 0) return;
    try {
      compileOffline((catalog) => compile(value, catalog));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const path = error.field === undefined ? [] : [error.field];
      issues.push({ code: "custom", input: value, path, message: error.reason });
    }
  });
}
