import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { otherVersion } from "../support/postgres.ts";
import { testServer } from "../support/test-stack.ts";
import { restoreScenes } from "./restore-scene.ts";

const scene = restoreScenes();

test("an archive is verified and restored on PostgreSQL 19, for which there is no pg_dump here", async () => {
  const source = await scene(
    "superuser",
    await readFile(new URL("../support/rich-schema.sql", import.meta.url), "utf8"),
  );
  const server = await testServer({ programs: otherVersion(19) });
  const target = await scene("superuser", "", "", await server.createDatabase());
  const { data, text } = await source.tryBackUp({ verify: true, verify_on: target.client });
  expect(data?.left_out, text).toEqual(["the check of definitions (it needs pg_dump 19 or later)"]);
  for (const more of [{}, {}, { new_database: "copy" }])
    expect((await target.restore(data.key, more)).left_out).toEqual([]);
});

test("on PostgreSQL 13, one table is restored under all that can depend on it", async () => {
  const server = await testServer({ programs: otherVersion(13) });
  const db = await scene(
    "superuser",
    `CREATE TABLE t (id serial PRIMARY KEY); CREATE TABLE child (n int REFERENCES t) INHERITS (t); CREATE PUBLICATION p FOR TABLE t;
     CREATE VIEW v AS SELECT t FROM t; CREATE MATERIALIZED VIEW m AS TABLE t; CREATE FUNCTION f() RETURNS SETOF t LANGUAGE sql AS 'TABLE t'`,
    "",
    await server.createDatabase(),
  );
  const [key, before] = [await db.backUp({ verify: true }), await db.dump()];
  for (const more of [{ tables: ["t"] }, {}]) expect((await db.restore(key, more)).left_out).toEqual([]);
  expect(await db.dump()).toBe(before);
});
