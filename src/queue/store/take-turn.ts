import type { Database } from "../../db/database.ts";
import { TICKETS } from "./boss.ts";
import type { ClaimKey } from "./claim-jobs.ts";

/**
 * Marks a claim as having its client, unless a job of one of `kinds` has it. The mark lasts while the claim
 * does, and after that for as long as the attempt may have left something running.
 */
export function takeTurn(
  db: Database,
  { id, lane, claim }: ClaimKey,
  clientName: string,
  kinds: string[],
): Promise<boolean> {
  return db.transaction(async (tx) => {
    await tx.query("SELECT pg_advisory_xact_lock(hashtext('athena_jobs.turn'), hashtext($1))", [clientName]);
    const taken = await tx.query(
      `UPDATE ${TICKETS} mine SET data = coalesce(data, '{}') || jsonb_build_object('turn', retry_count)
       WHERE name = $1 AND id = $2 AND retry_count = $3 AND state = 'active' AND NOT EXISTS (
         SELECT FROM athena_jobs.lanes l JOIN ${TICKETS} other ON other.name = l.name AND other.id <> mine.id
         WHERE l.client_name = $4 AND l.kind = ANY($5)
           AND ((other.state = 'active' AND other.data -> 'turn' = to_jsonb(other.retry_count))
             OR (other.data ? 'turn' AND other.data ?| '{checkpoint,untidy}')
             OR (other.name = mine.name AND other.created_on < mine.created_on)))
       RETURNING id`,
      [lane, id, claim, clientName, kinds],
    );
    return taken.length > 0;
  });
}
