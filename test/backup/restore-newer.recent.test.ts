import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { contents, pgDump } from "../support/backups.ts";
import { restoreScenes } from "./restore-scene.ts";

const scene = restoreScenes();

test.each([
  [
    "a partitioned table with its own access method",
    `CREATE ACCESS METHOD other TYPE TABLE HANDLER heap_tableam_handler;
     CREATE TABLE t (n int) PARTITION BY RANGE (n) USING other; CREATE TABLE part PARTITION OF t DEFAULT;
     CREATE TABLE u (n int) PARTITION BY RANGE (n)`,
  ],
  [
    "NOT NULL ... NOT VALID on an inheritance parent",
    `CREATE TABLE parent (n int); CREATE TABLE zchild () INHERITS (parent); INSERT INTO parent VALUES (NULL);
     INSERT INTO zchild SELECT NULL FROM generate_series(1, 10000); ALTER TABLE parent ADD CONSTRAINT filled NOT NULL n NOT VALID`,
  ],
])("%s is verified and restored", async (_, sql) => {
  const db = await scene("superuser", sql);
  const [key, before] = [await db.backUp({ verify: true }), await db.dump()];
  await db.restore(key);
  await db.restore(key, { new_database: `${db.client}_new` });
  expect([await db.dump(), await contents(db.sibling(`${db.client}_new`))]).toEqual([before, before]);
});

test("a tar archive with large objects is restored", async () => {
  const db = await scene(
    "superuser",
    "SELECT lo_from_bytea(0, 'a'), lo_from_bytea(90000, 'b'); GRANT SELECT ON LARGE OBJECT 90000 TO PUBLIC",
  );
  const key = (await db.backUp()).replace(/\.dump\.gz$/, ".tar");
  await writeFile(join(db.store(), key), await pgDump(db.admin, "--format=tar"));
  const before = await db.dump();
  await db.query("SELECT lo_unlink(90000)");
  await db.restore(key);
  expect(await db.dump()).toBe(before);
});
