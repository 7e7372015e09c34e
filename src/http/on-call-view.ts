import type { JobErrorBody, JobSummary } from "../api/jobs.ts";
import type { Services } from "../services.ts";
import type { Caller } from "./caller.ts";

const WITHHELD = "Only the admin key sees the rest.";
// PostgreSQL words these with names alone. A function may raise the same codes with any text, so the wording is checked too.
const NAMES_ONLY = [
  /^(duplicate key value|conflicting key value|null value in column|new row for relation|new row violates|value for domain) /,
  /^(insert or update|update or delete) on table /,
  /^(permission denied|must be owner|syntax error|canceling statement|terminating connection|could not (serialize|obtain lock)) /,
  /^(division by zero|deadlock detected|numeric field overflow|value too long for type .*|\w+ out of range)$/,
  /^(column|relation|function|operator|schema|type) .*(does not exist|already exists|is ambiguous|is of type)/,
  /^cannot execute .* in a read-only transaction$/,
];

/** An error without what can quote a client's rows, or for a confidential kind its keys and labels. */
export function errorFor({ queue }: Services, kind: string, error: JobErrorBody): JobErrorBody {
  const { code, sqlstate, position, message } = error;
  const { holdsData, confidential } = queue.definitions.get(kind) ?? {};
  const known = { code, sqlstate, position };
  if (confidential) return { ...known, message: `It failed with ${code}. ${WITHHELD}` };
  if (!holdsData || !sqlstate || NAMES_ONLY.some((wording) => wording.test(message)))
    return { ...known, message };
  const start =
    /^invalid input syntax for type [a-z ]+/.exec(message)?.[0] ?? `It failed with SQLSTATE ${sqlstate}`;
  return { ...known, message: `${start}. ${WITHHELD}` };
}

interface Shown extends JobSummary {
  attempt_history?: { error: JobErrorBody | null }[];
}

/** What the caller may see of a job, whether listed or in detail. */
export function jobFor<Job extends Shown>(services: Services, { isAdmin }: Caller, job: Job): Job {
  if (isAdmin) return job;
  const { holdsData, confidential } = services.queue.definitions.get(job.kind) ?? {};
  const masked = <Failed extends { error: JobErrorBody | null }>(each: Failed): Failed => ({
    ...each,
    error: each.error && errorFor(services, job.kind, each.error),
  });
  const isClosed = holdsData || confidential;
  return {
    ...masked(job),
    ...(job.attempt_history && { attempt_history: job.attempt_history.map(masked) }),
    // A request's log is PostgreSQL's notices.
    ...(isClosed && "logs" in job && { logs: [] }),
    ...(isClosed && "result" in job && job.result !== null && { result: null, result_withheld: true }),
    ...(confidential && { payload: null, ...("preview" in job && { preview: "" }) }),
  };
}
