// Against what an administrator would type. Everything goes to a directory on the same disk, and is synced.
import { rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { generateX25519Identity, identityToRecipient } from "age-encryption";
import { execa } from "execa";
import type { Api } from "../test/support/api.ts";
import { backupCalls, programPath } from "../test/support/backups.ts";
import { queryOnce, scratchDirectory, type TestServer } from "../test/support/postgres.ts";
import type { Stack } from "../test/support/stack.ts";
import { fillEvents, fillShop, megabytes } from "./backup-data.ts";
import { atLeast, type Figure, type Scenario, seconds, takeTurns, under, withStack } from "./harness.ts";

const WAIT = { prefer: "wait=3600" };
const ROWS = 1_200_000;
const DATA = { "indexed tables": fillShop, "one table with random values": fillEvents };

interface Setting {
  stack: Stack;
  directory: string;
  /** Names the data in a figure. */
  what: string;
  shell(script: string): Promise<unknown>;
}

async function onData(
  server: TestServer,
  kind: keyof typeof DATA,
  rows: number,
  measure: (setting: Setting) => Promise<Figure[]>,
) {
  const directory = await scratchDirectory();
  try {
    return await withStack(server, { env: { ATHENA_BACKUP_DIR: directory } }, async (stack) => {
      await DATA[kind](stack.app, rows);
      await stack.app.query("CHECKPOINT");
      const env = {
        URI: stack.app.uri,
        DUMP: await programPath("pg_dump"),
        RESTORE: await programPath("pg_restore"),
      };
      const shell = (script: string) =>
        execa("bash", ["-o", "pipefail", "-ec", script], { cwd: directory, env });
      return measure({ stack, directory, shell, what: `${await megabytes(stack.app)} MB in ${kind}` });
    });
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}

function onBoth(server: TestServer, rows: number, measure: (setting: Setting) => Promise<Figure[]>) {
  return onData(server, "indexed tables", rows, measure).then(async (first) => [
    ...first,
    ...(await onData(server, "one table with random values", rows, measure)),
  ]);
}

async function succeeding(call: ReturnType<Api["post"]>) {
  const { status, data, text } = await call;
  if (status !== 200) throw new Error(text);
  return data;
}

const backUp = (api: Api, options = {}) => succeeding(backupCalls(api).backUp("app", options, WAIT));

function speed(measure: string, ours: number, theirs: number, target: number) {
  return atLeast(measure, theirs / ours, target, `${ours.toFixed(1)} s, ${theirs.toFixed(1)} s`);
}

export const backupRivals: Scenario = (server) =>
  onBoth(server, ROWS, async ({ stack, directory, shell, what }) => {
    const { api } = await stack.start();
    let zstdBytes = 0;
    const time = await takeTurns({
      gzip: () => seconds(() => backUp(api)),
      zstd: () =>
        seconds(async () => {
          zstdBytes = (await backUp(api, { compression: "zstd" })).size_bytes;
        }),
      custom: () => seconds(() => shell('"$DUMP" -Fc -f stock.dump "$URI"')),
      piped: () => seconds(() => shell('"$DUMP" -Fc -Z0 "$URI" | zstd -q -T2 > stock.zst; sync stock.zst')),
      async parallel() {
        await rm(join(directory, "stock"), { recursive: true, force: true });
        return seconds(() => shell('"$DUMP" -Fd -j2 -f stock "$URI"'));
      },
    });
    const stockBytes = (await stat(join(directory, "stock.zst"))).size;
    return [
      {
        measure: `gzip backup of ${what}, against \`pg_dump -Fc\``,
        result: `${(time.custom / time.gzip).toFixed(2)} ×`,
      },
      speed(
        "zstd backup of that, against `pg_dump -Fc -Z0` piped to `zstd -T2`",
        time.zstd,
        time.piped,
        0.85,
      ),
      {
        measure: "Size of that archive, against the same",
        result: `${(zstdBytes / stockBytes).toFixed(2)} ×`,
      },
      speed("zstd backup of that, against `pg_dump -Fd -j2`", time.zstd, time.parallel, 1),
    ];
  });

async function encrypting() {
  return { ATHENA_BACKUP_AGE_RECIPIENTS: await identityToRecipient(await generateX25519Identity()) };
}

export const backupEncrypted: Scenario = (server) =>
  onBoth(server, ROWS, async ({ stack, directory, what }) => {
    const figures = [];
    const env = { ATHENA_BACKUP_DIR: directory };
    // Any worker may take a job, so only one runs at a time.
    const timed = (more: object, compression: string) => async () => {
      const service = await stack.start("start", { env: { ...env, ...more } });
      return seconds(() => backUp(service.api, { compression })).finally(() => service.stop());
    };
    for (const compression of ["gzip", "zstd"]) {
      const time = await takeTurns({
        plain: timed({}, compression),
        encrypted: timed(await encrypting(), compression),
      });
      figures.push(
        speed(`Encrypted ${compression} backup of ${what}, against plain`, time.encrypted, time.plain, 0.8),
      );
    }
    return figures;
  });

export const backupMemory: Scenario = (server) =>
  onData(server, "one table with random values", ROWS, async ({ stack, directory }) => {
    const env = { ATHENA_BACKUP_DIR: directory, ATHENA_BACKUP_COMPRESSION: "zstd", ...(await encrypting()) };
    const service = await stack.start("start", { env });
    async function peak() {
      await backUp(service.api);
      return under(
        `Peak memory during an encrypted zstd backup of ${await megabytes(stack.app)} MB`,
        service.peakMegabytes(),
        300,
        "MB",
      );
    }
    const small = await peak();
    for (let copy = 1; copy < 10; copy++)
      await stack.app.query(`CREATE UNLOGGED TABLE events_${copy} AS TABLE events`);
    return [small, await peak()];
  });

export const restoreNew: Scenario = (server) =>
  onBoth(server, ROWS * 0.75, async ({ stack, shell, what }) => {
    const { api } = await stack.start();
    const { key } = await backUp(api);
    await shell('"$DUMP" -Fc -f stock.dump "$URI"');
    const name = `${stack.app.name}_restored`;
    const uri = new URL(`/${name}`, stack.app.uri).href;
    const thenDrop = (restore: () => Promise<unknown>) => () =>
      seconds(restore).finally(() => stack.app.query(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`));
    const time = await takeTurns({
      ours: thenDrop(() => succeeding(backupCalls(api).restore(key, "app", { new_database: name }, WAIT))),
      stock: thenDrop(async () => {
        await stack.app.query(`CREATE DATABASE ${name}`);
        await shell(`"$RESTORE" -j2 -d '${uri}' stock.dump`);
        await queryOnce(uri, "ANALYZE");
      }),
    });
    return [
      speed(
        `Restore of ${what} to a new database, against \`pg_restore -j2\` and \`ANALYZE\``,
        time.ours,
        time.stock,
        0.9,
      ),
    ];
  });
