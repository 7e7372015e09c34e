import type { CopyProblem } from "../../../src/api/backups.ts";
import { JobError } from "../../../src/api/job-error.ts";
import type { Archive } from "./archive-store.ts";
import { type Archives, type Copies, describeFailures } from "./archives.ts";

const OF_THE_COPY = ["archive_damaged", "store_unavailable"];

export function isFaultOfCopy(error: unknown): error is JobError {
  return error instanceof JobError && OF_THE_COPY.includes(error.code);
}

export async function requireCopies(archives: Archives, key: string): Promise<Copies> {
  const found = await archives.find(key);
  if (found.copies.length === 0) throw new JobError("archive_missing", `${key} is no longer in the store.`);
  return found;
}

/** The stores that should have a sound copy, and are already known not to. */
export function knownProblems({ copies, failures }: Copies): CopyProblem[] {
  const failed = describeFailures(failures);
  const wanted = copies[0]?.manifest?.stores ?? [];
  return wanted.flatMap((store) => {
    const copy = copies.find(({ home }) => home.name === store);
    const problem = copy
      ? copy.problem
      : (failed.find((each) => each.store === store)?.problem ?? "the copy is missing");
    return problem ? [{ store, problem }] : [];
  });
}

/**
 * Tries `use` on one copy after another, for as long as the copy is what fails. `use` must leave nothing behind when
 * it does. It is told which copies were passed over.
 */
export async function withGoodCopy<T>(
  found: Copies,
  log: (line: string) => void,
  use: (archive: Archive, skipped: CopyProblem[]) => Promise<T>,
): Promise<T> {
  const skipped = knownProblems(found);
  const errors: JobError[] = [];
  for (const { store, problem } of skipped) log(`The copy in "${store}" cannot be used: ${problem}`);
  for (const archive of found.copies) {
    const store = archive.home.name;
    if (skipped.length > 0) log(`Using the copy in "${store}".`);
    try {
      return await use(
        archive,
        skipped.filter((each) => each.store !== store),
      );
    } catch (error) {
      if (!isFaultOfCopy(error)) throw error;
      errors.push(error);
      if (skipped.some((each) => each.store === store)) continue;
      skipped.push({ store, problem: error.message });
      if (found.copies.length > 1) log(`The copy in "${store}" cannot be used: ${error.message}`);
    }
  }
  const [first] = errors as [JobError];
  if (skipped.length > 1)
    first.message += ` No copy will do. ${skipped.map(({ store, problem }) => `In "${store}": ${problem}`).join(" ")}`;
  throw first;
}
