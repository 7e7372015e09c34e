import type { Queryable } from "../../../src/postgres/connection.ts";
import { forgetMissingCopies } from "../copies/missing-copies.ts";
import { StoreError } from "../store/object-store.ts";
import { type Copies, describeFailures } from "./archives.ts";

/** Deletes every copy that can be reached, and throws if one may be left. */
export async function deleteArchive(db: Queryable, key: string, { copies, failures }: Copies): Promise<void> {
  await forgetMissingCopies(db, key);
  const manifest = copies[0]?.manifest;
  const left = new Map([...failures].filter(([{ name }]) => !manifest || manifest.stores?.includes(name)));
  await Promise.all(copies.map(({ home }) => home.remove(key).catch((error) => left.set(home, error))));
  if (left.size === 0) return;
  if (copies.length === 1 && failures.size === 0) throw [...left.values()][0];
  const causes = describeFailures(left).map(({ store, problem }) => `in "${store}": ${problem}`);
  throw new StoreError("delete every copy", `Delete it again later. A copy may be left ${causes.join("; ")}`);
}
