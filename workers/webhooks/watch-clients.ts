import type { WebhookEvent } from "../../src/api/webhooks.ts";
import { announce } from "../../src/db/announce.ts";
import type { Services } from "../../src/feature.ts";
import { readLiveWorkers } from "../../src/queue/store/worker-roster.ts";

/** Announces each client that goes down or comes back. Every process looks, and the one that changes the row speaks. */
export async function watchClients({ db, clients }: Services): Promise<void> {
  const open = new Set((await readLiveWorkers(db)).flatMap(({ open_breakers }) => open_breakers));
  const known = (await db.query<{ name: string }>("SELECT name FROM athena_jobs.unavailable_clients")).map(
    ({ name }) => name,
  );
  const change = (sql: string, name: string, event?: WebhookEvent): Promise<void> =>
    db.transaction(async (tx) => {
      const changed = await tx.query(`${sql} RETURNING name`, [name]);
      if (event && changed.length > 0)
        await announce(tx, event, { client_name: name, url: "/admin/clients" });
    });

  for (const name of open) {
    if (!known.includes(name))
      await change(
        "INSERT INTO athena_jobs.unavailable_clients VALUES ($1) ON CONFLICT DO NOTHING",
        name,
        "client.unavailable",
      );
  }
  for (const name of known.filter((each) => !open.has(each))) {
    const forget = "DELETE FROM athena_jobs.unavailable_clients WHERE name = $1";
    const client = clients.find(name);
    if (!client) {
      await change(`${forget} AND name NOT IN (SELECT name FROM athena_jobs.known_clients)`, name);
      continue;
    }
    // A breaker also disappears with its worker, so the client itself is asked.
    const answers = await client.probe(true).then(
      () => true,
      () => false,
    );
    if (answers) await change(forget, name, "client.recovered");
  }
}
