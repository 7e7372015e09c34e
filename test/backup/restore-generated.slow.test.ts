// RESTORE_SCHEMAS=1000 is the long mode. RESTORE_SEED picks other schemas, and RESTORE_ONLY=N runs one of them.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { isDeepStrictEqual } from "node:util";
import { gunzipSync } from "node:zlib";
import { execa } from "execa";
import fc from "fast-check";
import { expect, test } from "vitest";
import { ByteReader } from "../../workers/backup/archive/byte-reader.ts";
import { readTableOfContents } from "../../workers/backup/archive/table-of-contents.ts";
import { pgDump, programPath } from "../support/backups.ts";
import { queryOnce } from "../support/postgres.ts";
import { restoreScenes } from "./restore-scene.ts";
import { applySteps, SCHEMAS, scenarios } from "./schema-generator.ts";

const { RESTORE_SCHEMAS = "25", RESTORE_SEED = "23", RESTORE_ONLY } = process.env;
const scene = restoreScenes();

// By column name, since pg_dump reorders the columns of a table that inherits.
const ROWS = `SELECT relname AS name, nspname AS schema, CASE relkind WHEN 'S' THEN 'value' WHEN 'r' THEN 'rows' ELSE 'computed' END AS type,
    (xpath('//v/text()', query_to_xml(format(CASE relkind WHEN 'S' THEN 'SELECT last_value + is_called::int AS v FROM %s'
      ELSE 'SELECT string_agg(to_jsonb(x)::text, '' '' ORDER BY to_jsonb(x)::text) AS v FROM ONLY %s x' END, c.oid::regclass), false, true, '')))[1]::text AS text
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid >= 16384 AND relkind IN ('r', 'm', 'S') AND relispopulated`;

// The list of a function's columns shows those that it had when the view was made.
const VIEWS = `SELECT relname AS name, nspname AS schema, 'query' AS type,
    concat(reloptions, regexp_replace(pg_get_viewdef(c.oid), '\\(id, [^)]*\\)', '')) AS text
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid >= 16384 AND relkind = 'v'`;

const DEFAULTED = /^the values of column (?<column>\w+) of table .*\.(?<child>\w+) \(/;

type Item = { type: string; schema: string; name: string; text: string };

/** Each entry as pg_dump describes it, and the contents of each table, materialized view and sequence. */
async function look(database) {
  const dump = await pgDump(database, "--format=custom", "--schema-only");
  const { entries } = await readTableOfContents("", new ByteReader(Readable.from([dump])));
  const items: Item[] = [
    // How a view is split into entries depends on where pg_dump breaks a circle.
    ...entries
      .filter(({ name }) => !name.endsWith(" _RETURN"))
      .map((entry) => ({
        ...entry,
        text:
          entry.type === "VIEW"
            ? entry.owner
            : `${entry.owner}: ${entry.definition.split("\n").sort().join("\n")}`,
      })),
    ...(await database.query(`SET search_path = ''; ${VIEWS}`)),
    ...(await database.query(`SET timezone = UTC; ${ROWS}`)),
  ];
  const plain = (text) => text?.replaceAll(database.name, "it") ?? "";
  return new Map(
    items.map(({ type, schema, name, text }) => [
      `${type} ${schema} ${plain(name)}`,
      { type, schema, name: plain(name), text: plain(text) },
    ]),
  );
}

/** Replaces the database with what stock pg_restore makes of the archive. */
async function restoreWithStock(db, key: string) {
  const server = db.sibling("postgres").uri;
  await db.admin.drop();
  await execa(await programPath("pg_restore"), ["--create", "--exit-on-error", `--dbname=${server}`], {
    input: gunzipSync(await readFile(join(db.store(), key))),
  });
}

const rootOf = ({ name }: Item) => /\b[a-z]\d+(_p\d)*/.exec(name)?.[0];
const subjectsOf = (lines: string[]) =>
  new Set(lines.flatMap((line) => /\b[a-z]\d+(_p\d)*/.exec(line)?.[0] ?? []));
const isIn = (root: string | undefined, table: string) =>
  root === table || Boolean(root?.startsWith(`${table}_p`));

test.each(
  fc
    .sample(scenarios, { seed: Number(RESTORE_SEED), numRuns: Number(RESTORE_SCHEMAS) })
    .map((scenario, number) => ({ ...scenario, number }))
    .filter(({ number }) => RESTORE_ONLY?.split(",").includes(String(number)) ?? true),
)(
  "generated schema $number, restored by $how as $actor",
  async ({ actor, schema, writes, migrations, how, pick }) => {
    const db = await scene(actor, 'CREATE SCHEMA "Odd s"');
    const applied: string[] = [];
    await applySteps(db.uri, schema, applied);
    expect(applied.length).toBeGreaterThan(5);
    const tables = await db.admin.query(
      "SELECT relname AS name, format('%s.%s', relnamespace::regnamespace, relname) AS full FROM pg_class WHERE relkind IN ('r', 'p') AND oid >= 16384 ORDER BY 1",
    );
    const table = tables[pick % tables.length];
    const key = await db.backUp({
      verify: how === "new",
      exclude_table_data: how === "exclude_table_data" ? [table.full] : undefined,
    });
    const wholeKey = how === "exclude_table_data" ? await db.backUp() : key;
    const story = (more = "") => `${applied.join(";\n")};\n-- ${how} ${table.full}\n${more}\n`;

    if (how === "new") {
      const copy = db.sibling(`${db.client}_new`);
      expect((await db.restore(key, { new_database: copy.name })).left_out, story()).toEqual([]);
      await restoreWithStock(db, key);
      expect(await look(copy), story()).toEqual(await look(db.admin));
      await queryOnce(db.admin.uri, `DROP DATABASE ${copy.name}`);
      return db.remove();
    }

    applied.push("-- The backup is made here");
    await applySteps(db.uri, [...writes, ...migrations], applied);
    const before = await look(db.admin);
    const options = {
      tables: how === "tables" ? [table.full] : undefined,
      exclude: how === "exclude" ? [table.full] : undefined,
      schemas: how === "schemas" ? [SCHEMAS[pick % 2]] : undefined,
    };
    let answer = await db.tryRestore(key, options);
    let warned = "";
    if (answer.status !== 200) {
      expect(await look(db.admin), story(answer.text)).toEqual(before);
      warned = answer.body.message;
      if (warned.includes("drop_newer_objects"))
        answer = await db.tryRestore(key, { ...options, drop_newer_objects: true });
    }
    const after = await look(db.admin);
    const told = story(answer.text);
    if (answer.status !== 200) {
      expect(after, told).toEqual(before);
      expect(answer.body.message, told).not.toMatch(/drop_newer_objects|lies outside/);
      // Only a migration can make a part impossible, and nothing the whole.
      expect(migrations.length > 0 && how !== "whole", told).toBe(true);
      return db.remove();
    }

    await restoreWithStock(db, wholeKey);
    const archived = await look(db.admin);
    const { dropped } = answer.data;
    const left_out = answer.data.left_out.filter((line) => !DEFAULTED.test(line));
    const defaulted = answer.data.left_out.map((line) => DEFAULTED.exec(line)?.groups).filter(Boolean);
    const staying = subjectsOf(left_out.filter((line) => /stays as it is|\(excluded\)/.test(line)));
    const reported = subjectsOf(left_out.filter((line) => !/stays as it is|\(excluded\)/.test(line)));
    const lost = subjectsOf(dropped);
    for (const line of dropped.filter((each) => /depends on|does not fit/.test(each)))
      expect(warned, told).toContain(line.replace(/ (depends on|does not fit) .*/s, ""));
    const inArchive = new Set([...archived.values()].map(rootOf));
    const schemaOf = new Map(
      [...archived.values()]
        .filter((item) => item.name.replace(/\(.*/, "") === rootOf(item))
        .map((item) => [rootOf(item), item.schema]),
    );
    function isRestored(root: string) {
      if (!inArchive.has(root) || staying.has(root)) return false;
      // What is missing is brought along if it is needed.
      if (![...before.values()].some((item) => rootOf(item) === root) && how !== "whole") return undefined;
      if (how === "tables") return isIn(root, table.name);
      if (how === "schemas") return schemaOf.get(root) === SCHEMAS[pick % 2];
      return how === "whole" || !isIn(root, table.name);
    }

    function keepsColumns(root: string) {
      const definition = (state, table) => state.get(`TABLE ${schemaOf.get(table) ?? ""} ${table}`)?.text;
      const child = [...before.values()].find(({ type, name }) => type === "TABLE" && name === root);
      const parent = /INHERITS \(.*\.(\w+)\)/.exec(child?.text ?? "")?.[1];
      return (
        parent !== undefined && isRestored(parent) && definition(before, parent) !== definition(after, parent)
      );
    }

    /** Whether the difference is only a column that a restored child has from a parent that stays, as the answer says. */
    function isDefaulted({ type, name }: Item, is?: string, stock?: string) {
      if (type === "DEFAULT") return defaulted.some(({ child, column }) => name === `${child} ${column}`);
      if (type === "value")
        return defaulted.some(({ child, column }) =>
          after.get(`DEFAULT ${schemaOf.get(child)} ${child} ${column}`)?.text.includes(`.${name}'`),
        );
      const columns = defaulted.filter(({ child }) => child === name).map(({ column }) => column);
      const rows = (text = "") =>
        JSON.parse(`[${text.replaceAll("} {", "},{")}]`, (key, value) =>
          columns.includes(key) ? undefined : value,
        );
      return type === "rows" && columns.length > 0 && isDeepStrictEqual(rows(is), rows(stock));
    }

    const wrong = [];
    for (const [name, item] of new Map([...archived, ...before, ...after])) {
      const root = rootOf(item);
      const restored = root
        ? isRestored(root)
        : item.type !== "DEFAULT ACL" || how !== "tables"
          ? how === "whole" || undefined
          : false;
      const [was, is, stock] = [before, after, archived].map((state) => state.get(name)?.text);
      if (restored === undefined || is === (restored ? stock : was) || isDefaulted(item, is, stock)) continue;
      const isShared = item.type === "value" && how !== "whole" && is === was;
      const isMembership = item.type === "PUBLICATION TABLE";
      const isExcused =
        item.type === "rows" && !lost.has(root)
          ? false
          : isShared ||
            lost.has(root) ||
            reported.has(root) ||
            // A materialized view shows the tables as they are after the restore.
            (item.type === "computed" && how !== "whole" && is !== undefined) ||
            // A table stays in a publication that it has joined since, unless it is gone.
            (isMembership && (is === was || lost.has(item.name.split(" ")[1]))) ||
            // A child that stays keeps, as its own, the columns that its restored parent has lost.
            (!restored && /^(TABLE|DEFAULT)$/.test(item.type) && keepsColumns(root)) ||
            // A partition takes on the indexes and keys of a table that stays, and may keep the names that it has.
            (how !== "whole" &&
              /_p\d/.test(root) &&
              migrations.length > 0 &&
              /INDEX|CONSTRAINT/.test(item.type));
      if (!isExcused || (item.type === "rows" && stock !== undefined && is === undefined))
        wrong.push({ name, restored, was, is, stock });
    }
    expect(wrong, told).toEqual([]);
    await db.remove();
  },
);
