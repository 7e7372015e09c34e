import type { z } from "zod";

/** A request of the right shape that cannot be compiled. */
export class Refusal extends Error {
  readonly field: string | undefined;

  constructor(field: string | undefined, message: string) {
    super(message);
    this.field = field;
  }
}

/** Accepts only what compiles, so that each rule is written once and no stored request breaks one. */
export function compilable<Request>(
  schema: z.ZodType<Request>,
  compile: (request: Request) => unknown,
): z.ZodType<Request> {
  return schema.check(({ value, issues }) => {
    if (issues.length > 0) return;
    try {
      compile(value);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const path = error.field === undefined ? [] : [error.field];
      issues.push({ code: "custom", input: value, path, message: error.message });
    }
  });
}
