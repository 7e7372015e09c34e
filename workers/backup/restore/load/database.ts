import pg from "pg";
import type { Queryable } from "../../../../src/postgres/connection.ts";
import { sqlState } from "../../../../src/postgres/faults.ts";
import type { Entry, RawText, TableOfContents } from "../../archive/table-of-contents.ts";
import { objectInSql } from "../plan/entry-tree.ts";
import type { EntryLoader } from "./entry-loader.ts";
import { statementsOf } from "./read-script.ts";
import { quoteRaw, type Runner } from "./runner.ts";

function databaseEntry({ entries }: TableOfContents): Entry | undefined {
  return entries.find(({ type }) => type === "DATABASE");
}

/** With the source's encoding and locale, which decide what text is valid and what is equal. No one else may connect yet. */
export async function createDatabaseLike(
  db: Queryable,
  toc: TableOfContents,
  name: string,
  log: (line: string) => void,
): Promise<void> {
  const [, options = "", tablespace = ""] =
    / WITH TEMPLATE = template0(.*?)( TABLESPACE = .*)?;\n$/s.exec(
      toc.decode(databaseEntry(toc)?.definition ?? ""),
    ) ?? [];
  const database = pg.escapeIdentifier(name);
  // Servers before 15 do not know the word, and have no other provider.
  const [server] = await db.query<{ old: boolean }>(
    "SELECT current_setting('server_version_num')::int < 150000 AS old",
  );
  const create = `CREATE DATABASE ${database} WITH TEMPLATE = template0${server?.old ? options.replace(" LOCALE_PROVIDER = libc", "") : options}`;
  await db.query("SET default_transaction_read_only = off");
  await db.query(create + tablespace).catch((error) => {
    if (!tablespace || !["42501", "42704"].includes(sqlState(error) ?? "")) throw error;
    log(`Not applied:${tablespace} (${error.message})`);
    return db.query(create);
  });
  await db.query(`REVOKE ALL ON DATABASE ${database} FROM PUBLIC`);
}

// What decides how a value is read or computed. Others, such as timeouts and `role`, would only get in the way.
const AFFECTS_VALUES =
  /^"?(timezone(_abbreviations)?|datestyle|intervalstyle|lc_(monetary|numeric|time)|default_text_search_config|extra_float_digits|bytea_output|xmlbinary|\w+\.[\w.]+)"? TO /i;

/** Gives a session the source's settings, which its materialized views and generated columns may depend on. */
export async function adoptSettings(runner: Runner, toc: TableOfContents, entries: Entry[]): Promise<void> {
  const database = databaseEntry(toc);
  const start = `ALTER ${database && objectInSql(database)} SET `;
  for (const { definition } of entries.filter(({ type }) => type === "DATABASE PROPERTIES")) {
    for (const statement of await statementsOf(definition)) {
      const setting = statement.trimStart().slice(start.length);
      // One that the server refuses is reported when it is given to the database.
      if (statement.trimStart().startsWith(start) && AFFECTS_VALUES.test(setting))
        await runner.tryRaw(`SET ${setting}`);
    }
  }
}

/** Settings go to any target. Who may connect, the comment and the owner go only to a database that is new. */
export async function applyDatabaseEntries(
  runner: Runner,
  toc: TableOfContents,
  entries: Entry[],
  loader: EntryLoader,
  isNew: boolean,
): Promise<void> {
  const database = databaseEntry(toc);
  const source = database && objectInSql(database);
  if (!database || !source) return;
  const [row] = await runner.connection.query<{ name: string }>(
    "SELECT encode(convert_to(current_database(), $1), 'hex') AS name",
    [toc.encoding],
  );
  const own = `DATABASE ${quoteRaw(Buffer.from(row?.name ?? "", "hex").toString("latin1"))}`;
  const statements: RawText[] = [];
  for (const entry of entries) {
    if (entry === database || (!isNew && entry.type !== "DATABASE PROPERTIES")) continue;
    for (const statement of await statementsOf(entry.definition)) {
      const renamed = statement.replace(`${source} `, () => `${own} `);
      const isSetting = renamed.includes(`${own} SET `);
      if (isSetting || (isNew && renamed !== statement && !renamed.includes("IS_TEMPLATE")))
        statements.push(renamed);
    }
  }
  if (isNew) statements.push(`ALTER ${own} OWNER TO ${quoteRaw(database.rawOwner)}`);
  for (const statement of statements) await loader.tryEach(runner, `${statement};\n`, database, () => true);
}
