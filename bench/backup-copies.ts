import { backupCalls } from "../test/support/backups.ts";
import { scratchDirectory } from "../test/support/postgres.ts";
import { startS3 } from "../test/support/s3.ts";
import { fillEvents, megabytes } from "./backup-data.ts";
import { atMost, type Scenario, seconds, takeTurns, under, withStack } from "./harness.ts";

export const backupCopies: Scenario = async (server) => {
  const s3 = await startS3();
  const stores = {
    disk: { dir: await scratchDirectory() },
    slow: { ...s3.asStore, prefix: "slow" },
  };
  const env = { ...s3.env, ATHENA_BACKUP_S3_ENDPOINT: s3.endpoint };
  s3.fault(({ method }) => (method === "PUT" ? { silentMs: 3000 } : undefined));
  return withStack(server, { env, stores }, async (stack) => {
    await fillEvents(stack.app, 2_500_000);
    const service = await stack.start();
    const backUp = (copy_to: string[]) => async () => {
      let key: string;
      const took = await seconds(async () => {
        const { data, text } = await backupCalls(service.api).backUp(
          "app",
          { copy_to },
          { prefer: "wait=3600" },
        );
        if (data?.stores?.length !== copy_to.length + 1) throw new Error(text);
        key = data.key;
      });
      await service.api.call("DELETE", `/admin/backups/${key}`);
      return took;
    };
    const time = await takeTurns({ one: backUp([]), two: backUp(["disk"]) });
    await backUp(["slow"])();
    return [
      atMost(
        `Backup of ${await megabytes(stack.app)} MB to a bucket and a directory, time against the bucket alone`,
        time.two / time.one,
        1.2,
        `${time.two.toFixed(1)} s, ${time.one.toFixed(1)} s`,
      ),
      under(
        "Peak memory with a second bucket that takes 3 s for each part",
        service.peakMegabytes(),
        350,
        "MB",
      ),
    ];
  }).finally(s3.close);
};
