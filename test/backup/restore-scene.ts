import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, expect } from "vitest";
import type { Api } from "../support/api.ts";
import { backupCalls, contents } from "../support/backups.ts";
import { createDatabase, queryOnce, scratchDirectory, type TestDatabase } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";

export type Actor = "superuser" | "owner";

/** One service for the file. Each call of the result gives a new client database, set up by `sql`. */
export function restoreScenes() {
  let stack: Stack;
  let api: Api;
  let store: string;
  beforeAll(async () => {
    store = await scratchDirectory();
    stack = await createStack({ env: { ATHENA_BACKUP_DIR: store } });
    ({ api } = await stack.start());
  });
  afterAll(() => stack.close());

  return async function scene(actor: Actor, sql = "", adminSql = "", given?: TestDatabase) {
    const admin = given ?? (await createDatabase());
    const uri = new URL(admin.uri);
    if (actor === "owner") {
      uri.username = `owner_${randomBytes(4).toString("hex")}`;
      await admin.query(`CREATE ROLE ${uri.username} LOGIN CREATEDB PASSWORD '${uri.password}';
        ALTER DATABASE ${admin.name} OWNER TO ${uri.username}`);
    }
    const query = (text: string) => queryOnce(uri.href, text);
    await admin.query(adminSql.replaceAll("$OWNER", uri.username));
    await query(sql);
    const client = admin.name;
    await api.post("/admin/clients", { client_name: client, pg_uri: uri.href });
    const calls = backupCalls(api);
    const sibling = (name: string): TestDatabase => {
      const other = Object.assign(new URL(admin.uri), { pathname: `/${encodeURIComponent(name)}` }).href;
      return { ...admin, name, uri: other, query: (text) => queryOnce(other, text) };
    };
    return {
      api,
      admin,
      client,
      query,
      sibling,
      uri: uri.href,
      store: () => store,
      async remove() {
        await api.call("DELETE", `/admin/clients/${client}`);
        await admin.drop();
      },
      dump: () => contents(admin),
      backUp: (more = {}) => calls.stored(client, more),
      tryBackUp: (more = {}) => calls.backUp(client, more),
      tryRestore: (key: string, more = {}) => calls.restore(key, client, more, { prefer: "wait=55" }),
      async restore(key: string, more = {}) {
        const answer = await calls.restore(key, client, more, { prefer: "wait=55" });
        expect(answer.status, answer.text).toBe(200);
        return answer.data;
      },
    };
  };
}
