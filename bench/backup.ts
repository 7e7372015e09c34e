import { spawn } from "node:child_process";
import { once } from "node:events";
import { readBackupStore } from "../src/config/backup-store.ts";
import { openStore } from "../src/storage/open-store.ts";
import { backupCalls, programPath } from "../test/support/backups.ts";
import type { TestDatabase } from "../test/support/postgres.ts";
import { startS3 } from "../test/support/s3.ts";
import { atLeast, atMost, type Scenario, seconds, takeTurns, under, withStack } from "./harness.ts";

const WAIT = { prefer: "wait=3600" };

/** About 500 MB of rows that compress as an application's do, to roughly a quarter. */
async function fill(app: TestDatabase) {
  await app.query(`
    CREATE TABLE events AS
    SELECT g AS id, gen_random_uuid() AS request, now() - g * interval '1 s' AS at, (random() * 1e5)::int AS account,
           (ARRAY['created', 'paid', 'shipped', 'returned'])[1 + g % 4] AS state, round((random() * 500)::numeric, 2) AS amount,
           format('Order %s was handled by warehouse %s, and the customer was told by email. Reference %s', g, g % 37, md5(g::text)) AS note
    FROM generate_series(1, 2500000) g`);
  await app.query("VACUUM ANALYZE");
}

export const backup: Scenario = async (server) => {
  const s3 = await startS3();
  const env = { ...s3.env, ATHENA_BACKUP_S3_ENDPOINT: s3.endpoint };
  const store = await openStore(readBackupStore(env));
  try {
    return await withStack(server, { env }, async (stack) => {
      const megabytes = async () =>
        (await stack.app.query("SELECT pg_database_size(current_database()) / 1000000 AS n"))[0].n;
      await fill(stack.app);
      const size = await megabytes();
      const service = await stack.start();
      const bytes = { ours: 0, stock: 0 };

      async function ours() {
        let key: string;
        const took = await seconds(async () => {
          const { status, data, text } = await backupCalls(service.api).backUp("app", {}, WAIT);
          if (status !== 200) throw new Error(text);
          [key, bytes.ours] = [data.key, data.size_bytes];
        });
        await service.api.call("DELETE", `/admin/backups/${key}`);
        return took;
      }

      async function stock() {
        const key = `${s3.prefix}/stock.dump`;
        const program = await programPath("pg_dump");
        const took = await seconds(async () => {
          const upload = await store.startUpload(key, AbortSignal.timeout(600_000));
          const pgDump = spawn(program, ["-Fc", stack.app.uri], { stdio: ["ignore", "pipe", "inherit"] });
          const [[status]] = await Promise.all([once(pgDump, "exit"), upload.write(pgDump.stdout)]);
          if (status !== 0) throw new Error("pg_dump failed");
          await upload.complete();
        });
        bytes.stock = (await store.stat(key)).size;
        await store.remove(key);
        return took;
      }

      const time = await takeTurns({ ours, stock });
      const mb = (count: number) => `${Math.round(count / 1e6)} MB`;
      const figures = [
        atLeast(
          `Backup of ${size} MB, speed against \`pg_dump -Fc\``,
          time.stock / time.ours,
          1.5,
          `${time.ours.toFixed(1)} s, ${time.stock.toFixed(1)} s`,
        ),
        atMost(
          "Size of that archive",
          bytes.ours / bytes.stock,
          1.1,
          `${mb(bytes.ours)}, ${mb(bytes.stock)}`,
        ),
        under("Peak memory during that backup", service.peakMegabytes(), 300, "MB"),
      ];
      for (let copy = 1; copy < 10; copy++)
        await stack.app.query(`CREATE UNLOGGED TABLE events_${copy} AS TABLE events`);
      await ours();
      return [
        ...figures,
        under(`Peak memory during a backup of ${await megabytes()} MB`, service.peakMegabytes(), 300, "MB"),
      ];
    });
  } finally {
    await s3.close();
  }
};
