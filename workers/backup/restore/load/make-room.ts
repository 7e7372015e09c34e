import type { Attempt } from "../../../../src/queue/job-definition.ts";
import type { Entry } from "../../archive/table-of-contents.ts";
import type { Plan } from "../plan/plan-restore.ts";
import { describeObject, dropStatement } from "../plan/target-objects.ts";
import type { Runner } from "./runner.ts";

/** Drops what the plan replaces. Returns the statements that keep each shared sequence from going back. */
export async function makeRoom(runner: Runner, plan: Plan, attempt: Attempt): Promise<string[]> {
  for (const { text } of plan.blockers) attempt.log(`Newer object, dropped: ${text}`);
  const catchUps: string[] = [];
  for (const { identity } of plan.sharedSequences) {
    // Any change takes the lock that keeps others from drawing further values.
    await runner.must(`ALTER SEQUENCE ${identity} NO CYCLE`, `sequence ${identity}`);
    const rows = await runner.connection.query<{ sql: string }>(
      `SELECT format('SELECT pg_catalog.setval(seqrelid, %2$s, is_called AND last_value = %2$s OR %3$L)
           FROM %1$s, pg_catalog.pg_sequence WHERE seqrelid = %1$L::regclass
           AND sign(seqincrement::numeric) * (%2$s - last_value::numeric) >= 0', $1::text, last_value, is_called) AS sql
       FROM ${identity}`,
      [identity],
    );
    catchUps.push(...rows.map(({ sql }) => sql));
  }
  for (const { detach, description } of plan.reattachments)
    if (detach) await runner.must(detach, description);
  for (const object of plan.drops)
    await runner.must(dropStatement(object), `dropping ${describeObject(object)}`);
  for (const { clear, text } of plan.defaultRights) await runner.must(clear, text);
  const oids = plan.entries.flatMap(largeObjectIds);
  if (oids.length > 0)
    await runner.must(
      `SELECT count(lo_unlink(oid)) FROM pg_largeobject_metadata WHERE oid = ANY('{${oids.join()}}')`,
      "dropping large objects",
    );
  return catchUps;
}

/** From pg_dump 17 on, one entry lists many. */
function largeObjectIds({ type, name, definition }: Entry): string[] {
  return (type === "BLOB" ? name : type === "BLOB METADATA" ? definition : "").match(/\d+/g) ?? [];
}
