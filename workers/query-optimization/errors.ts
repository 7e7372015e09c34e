import { errorsOf } from "../../src/api/job-error.ts";

export const ADVICE_ERRORS = {
  advice_outdated: 409,
};

export const adviceError = errorsOf(ADVICE_ERRORS);
