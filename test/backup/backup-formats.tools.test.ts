import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { loadConfig } from "../../cli/settings.ts";
import { backupCalls, contents, pgDump, programPath } from "../support/backups.ts";
import { createDatabase, scratchDirectory, type TestDatabase } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";

let directory: string;
let stack: Stack;
let copy: TestDatabase;
let calls: ReturnType<typeof backupCalls>;
let original: string;
let recipient: string;

const shell = (script: string, input?: Buffer) =>
  execa("bash", ["-o", "pipefail", "-ec", script], { cwd: directory, input });
const useIdentity = (name: string) => shell(`cp ${name} identity`);

beforeAll(async () => {
  [directory, copy] = await Promise.all([scratchDirectory(), createDatabase()]);
  await shell(
    "for key in first second other; do age-keygen -o $key; done; cp second identity; mkdir -p backups/elsewhere",
  );
  recipient = (await shell("age-keygen -y second")).stdout;
  stack = await createStack({
    clients: { copy: copy.uri },
    env: {
      ATHENA_BACKUP_DIR: directory,
      ATHENA_BACKUP_COMPRESSION: "zstd",
      ATHENA_BACKUP_AGE_RECIPIENTS: `${(await shell("age-keygen -y first")).stdout}, ${recipient}`,
      ATHENA_BACKUP_AGE_IDENTITY_FILE: join(directory, "identity"),
    },
  });
  // Several blocks, one of them all the same byte.
  await stack.app.query(
    "CREATE TABLE notes AS SELECT md5(g::text) AS note FROM generate_series(1, 150000) g UNION ALL SELECT repeat('x', 400000)",
  );
  original = await contents(stack.app);
  calls = backupCalls((await stack.start()).api);
});
afterAll(() => stack.close());

const isOriginal = async (database: TestDatabase) => (await contents(database)) === original;

test.each([
  ["gzip", { compression: "gzip" }, ".dump.gz.age", "gunzip"],
  ["zstd", {}, ".dump.zst.age", "zstd -d"],
])(
  "an encrypted %s archive verifies, and the stock programs read it",
  async (compression, options, ending, unpack) => {
    const key = await calls.stored("app", { verify: true, ...options });
    const [listed] = await calls.listed("app");
    expect(listed).toMatchObject({ key, compression, encrypted: true });
    expect(key.endsWith(listed.id + ending)).toBe(true);
    const target = await createDatabase();
    await shell(
      `age -d -i first '${key}' | ${unpack} | '${await programPath("pg_restore")}' -e -d '${target.uri}'`,
    );
    expect(await isOriginal(target)).toBe(true);
  },
);

test("what the stock programs made is restored, but not when cut short, nor as an encrypted tar", async () => {
  const dump = await pgDump(stack.app, "-Fc", "-Z0");
  for (const [name, filter] of [
    ["a.dump.zst", "pzstd -q"],
    ["a.dump.zst.age", `zstd | age -r ${recipient}`],
  ]) {
    const key = `backups/elsewhere/${name}`;
    await copy.query("DROP TABLE IF EXISTS notes");
    await shell(`${filter} > whole; head -c -2 whole > ${key}`, dump);
    expect((await calls.restore(key, "copy")).body.code).toBe("archive_damaged");
    await shell(`cp whole ${key}`);
    expect((await calls.restore(key, "copy")).status).toBe(200);
    expect(await isOriginal(copy)).toBe(true);
  }
  await shell(`age -r ${recipient} > backups/elsewhere/a.tar.age`, await pgDump(stack.app, "-Ft"));
  expect((await calls.restore("backups/elsewhere/a.tar.age", "copy")).body.error).toContain("encrypted tar");
});

test("a missing or wrong identity is no damage, a flipped byte is, and neither changes anything", async () => {
  await copy.query("DROP TABLE IF EXISTS notes");
  await rm(join(directory, "identity"));
  expect((await calls.backUp("app", { verify: true })).body.code).toBe("verification_failed");
  const [{ key, verification_error }] = await calls.listed("app");
  expect(verification_error).toContain("ATHENA_BACKUP_AGE_IDENTITY_FILE");
  const outcome = async () => {
    const { status, body } = await calls.restore(key, "copy");
    return `${status} ${body.code}`;
  };
  expect(await outcome()).toBe("503 identity_missing");
  await useIdentity("other");
  expect(await outcome()).toBe("409 wrong_identity");

  await useIdentity("first");
  const whole = await readFile(join(directory, key));
  for (const at of [3, 40, whole.length >> 1, whole.length - 1]) {
    await writeFile(join(directory, key), whole.with(at, whole[at] ^ 1));
    expect(await outcome()).toContain("archive_damaged");
  }
  expect(await copy.query("SELECT FROM pg_tables WHERE tablename = 'notes'")).toEqual([]);
});

test.each([
  ["ATHENA_BACKUP_AGE_RECIPIENTS", "age1mistyped"],
  ["ATHENA_BACKUP_AGE_RECIPIENTS", ","],
  ["ATHENA_BACKUP_AGE_RECIPIENTS", "AGE-SECRET-KEY-1PLANTED"],
  ["ATHENA_BACKUP_AGE_IDENTITY_FILE", "AGE-SECRET-KEY-1PLANTED"],
  ["ATHENA_BACKUP_COMPRESSION", "lz4"],
])("%s=%s is refused at the start, without being quoted", (name, value) => {
  expect(() => loadConfig({}, { [name]: value })).toThrow(new RegExp(`^${name}(?!.*PLANTED)`));
});
