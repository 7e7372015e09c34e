import { fork } from "node:child_process";
import { once } from "node:events";
import { runMigrations } from "graphile-worker";
import pg from "pg";
import type { TestDatabase, TestServer } from "../test/support/postgres.ts";

export interface Peer {
  name: "graphile" | "graphileNoResult" | "graphileOrdered" | "dbos" | "boss" | "noQueue" | "bossRoute";
  app: TestDatabase;
  sql?: string;
  count?: number;
}

/** Runs `work` beside a peer that has a new logging database. `start` resolves with the peer's answer. */
export async function withPeer<T>(
  server: TestServer,
  { app, ...peer }: Peer,
  work: (logging: TestDatabase, start: () => Promise<string>) => Promise<T>,
) {
  const logging = await server.createDatabase();
  if (peer.name.startsWith("graphile")) {
    await runMigrations({ connectionString: logging.uri });
    await logging.query("CREATE TABLE results (job_id bigint PRIMARY KEY, result json)");
  }
  const child = fork(new URL("peer.ts", import.meta.url), [
    JSON.stringify({ ...peer, loggingUri: logging.uri, appUri: app.uri }),
  ]);
  const exited = once(child, "exit");
  const answer = () =>
    Promise.race([
      once(child, "message").then(([message]) => message),
      exited.then(() => Promise.reject(new Error(`${peer.name} exited`))),
    ]);
  try {
    await answer();
    return await work(logging, () => child.send("start") && answer());
  } finally {
    child.kill("SIGKILL");
    await exited;
    await logging.drop();
  }
}

/** One connection that stays open, for watching a run without disturbing it. */
export async function watching<T>(
  { uri }: TestDatabase,
  work: (value: (sql: string, values?: unknown[]) => Promise<unknown>) => Promise<T>,
) {
  const client = new pg.Client(uri);
  await client.connect();
  try {
    return await work(
      async (text, values) => (await client.query({ text, values, rowMode: "array" })).rows[0]?.[0],
    );
  } finally {
    await client.end();
  }
}
