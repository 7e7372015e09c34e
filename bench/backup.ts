import { spawn } from "node:child_process";
import { once } from "node:events";
import { backupCalls, programPath } from "../test/support/backups.ts";
import { startS3 } from "../test/support/s3.ts";
import { readBackupStore } from "../workers/backup/settings/read-store.ts";
import { openStore } from "../workers/backup/store/open-store.ts";
import { fillEvents, megabytes } from "./backup-data.ts";
import { atLeast, atMost, type Scenario, seconds, takeTurns, under, withStack } from "./harness.ts";

const WAIT = { prefer: "wait=3600" };

export const backup: Scenario = async (server) => {
  const s3 = await startS3();
  const env = { ...s3.env, ATHENA_BACKUP_S3_ENDPOINT: s3.endpoint };
  const store = await openStore(readBackupStore(env));
  try {
    return await withStack(server, { env }, async (stack) => {
      await fillEvents(stack.app, 2_500_000);
      const size = await megabytes(stack.app);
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
        under(
          `Peak memory during a backup of ${await megabytes(stack.app)} MB`,
          service.peakMegabytes(),
          300,
          "MB",
        ),
      ];
    });
  } finally {
    await s3.close();
  }
};
