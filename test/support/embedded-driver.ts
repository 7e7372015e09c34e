// Runs embedded mode in a process that tests can kill: node embedded-driver.ts DATA_DIR [host|packaged]
import pg from "pg";
import { pino } from "pino";
import type { ProgramSource } from "../../src/embedded/choose-server.ts";
import { startEmbedded } from "../../src/embedded/start-embedded.ts";

const [dataDir, programs] = process.argv.slice(2) as [string, ProgramSource?];
const embedded = await startEmbedded({ dataDir, programs, adminKey: undefined, log: pino(process.stderr) });

// Stands in for draining jobs, which needs the database after Ctrl-C.
process.once("SIGINT", async () => {
  const client = new pg.Client(embedded.demoUri);
  await client.connect();
  await client.query("SELECT FROM orders");
  await client.end();
  await embedded.stop();
});
process.send?.({ demoUri: embedded.demoUri, adminKey: embedded.adminKey });
