import { errorsOf } from "../../src/api/job-error.ts";

export const REQUEST_ERRORS = {
  unknown_relation: 400,
  ambiguous_relation: 400,
  ambiguous_function: 400,
  unsupported_statement: 400,
  transaction_left_open: 400,
  result_too_large: 413,
};

export const requestError = errorsOf(REQUEST_ERRORS);
