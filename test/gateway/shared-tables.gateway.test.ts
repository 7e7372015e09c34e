import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { sharedTables } from "../../cli/features.ts";
import { allKeyTables } from "../../workers/api-keys/tables.ts";
import { contents } from "../support/backups.ts";
import { provision, VERSIONS } from "../support/gateway.ts";
import { startNginx } from "../support/nginx.ts";
import { createDatabase, scratchDirectory, type TestDatabase } from "../support/postgres.ts";
import { runCommand } from "../support/service.ts";
import { until } from "../support/until.ts";
import { gatewayScene } from "./scene.ts";

const TABLES = [...sharedTables, ...allKeyTables].map(({ name }) => name);
const REFRESH = "/admin/clients/statistics/refresh";

/** Each column with its type, and each unique key. */
async function columnsAndKeys({ query }: TestDatabase) {
  const rows = await query(
    `SELECT relname || '.' || attname || ' ' || atttypid::regtype AS fact FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
     WHERE relname = ANY($1) AND attnum > 0 AND NOT attisdropped
     UNION SELECT relname || split_part(pg_get_indexdef(indexrelid), ' USING', 2) FROM pg_class c JOIN pg_index ON indrelid = c.oid
     WHERE relname = ANY($1) AND indisunique`,
    [TABLES],
  );
  return rows.map(({ fact }) => fact);
}

describe.each(VERSIONS)("with the gateway %s", (version) => {
  test.each(["this release", "0.1.0", "0.2.0"])("the tables that %s made first serve it", async (release) => {
    const scene = await gatewayScene(version);
    const { logging } = scene.stack;
    let clientIds = [];
    if (release !== "this release") {
      await logging.query(
        await readFile(join(import.meta.dirname, "../upgrade", release, "logging.sql"), "utf8"),
      );
      clientIds = await logging.query("SELECT id, client_name FROM athena_clients");
    }
    const logged = await logging.query("SELECT id, request_id FROM gateway_request_log").catch(() => []);
    const { api } = await scene.ours("start", { config: { jobs: { retention_days: 36_500 } } });
    await api.get("/admin/admission-events");
    await api.post("/admin/vacuum-health/refresh", { client_name: "app" });
    const theirs = await createDatabase();
    await provision(version, theirs);
    const ours = await columnsAndKeys(logging);
    expect((await columnsAndKeys(theirs)).filter((fact) => !ours.includes(fact))).toEqual([]);
    expect(await logging.query("SELECT id, request_id FROM gateway_request_log")).toEqual(
      expect.arrayContaining(logged),
    );

    await scene.provision();
    const gateway = await scene.gateway();
    expect((await gateway.api.query("SELECT 1", { "user-agent": "theirs" })).status).toBe(200);
    await until(
      async () => (await logging.query("SELECT FROM gateway_request_log WHERE user_agent = 'theirs'")).length,
    );
    for (const path of [
      REFRESH,
      "/admin/clients/statistics",
      "/admin/admission-events",
      "/admin/vacuum-health/app",
    ]) {
      const answer = await gateway.api.call(path === REFRESH ? "POST" : "GET", path);
      expect(answer.status, `${path} ${answer.text}`).toBe(200);
    }
    const { clients } = (await gateway.api.get("/admin/clients")).data;
    expect(clients.map(({ id, client_name }) => ({ id, client_name }))).toEqual(
      expect.arrayContaining(clientIds),
    );
  });

  test("its own tables take our clients and keys, and are never altered", async () => {
    const scene = await gatewayScene(version);
    const { logging, app } = scene.stack;
    await scene.provision();
    const gateway = await scene.gateway();
    const schema = () =>
      contents(logging, "--schema-only", ...TABLES.map((name) => `--table=public.${name}`));
    const before = await schema();
    const own = { clients: { only_ours: app.uri } };
    const service = await scene.ours("start", own);
    const { api } = service;

    const created = await api.post("/admin/clients", { client_name: "shop", pg_uri: app.uri });
    expect(created.status, created.text).toBe(201);
    expect((await api.post("/admin/clients", { client_name: "Shop", pg_uri: app.uri })).status).toBe(409);
    const { clients } = (await gateway.api.get("/admin/clients")).data;
    expect(clients).toContainEqual(
      expect.objectContaining({ id: created.data.client.id, client_name: "shop" }),
    );
    expect(clients.map(({ client_name }) => client_name)).toContain("only_ours");
    for (const side of [api, gateway.api])
      expect((await side.query("SELECT 1", { "x-athena-client": "APP" })).status).toBe(200);
    const frozen = await api.call("PUT", "/admin/clients/SHOP/freeze", { is_frozen: true });
    expect(frozen.body.message).toMatch(/gateway will not notice/);

    const rights = ["gateway.query"];
    await gateway.api.call("PUT", "/admin/api-key-config", { enforce_api_keys: true });
    for (const [maker, user] of [
      [api, gateway.api],
      [gateway.api, api],
    ]) {
      const { api_key, record } = (await maker.post("/admin/api-keys", { name: "key", rights })).data;
      const as = (key) => ({ "x-api-key": undefined, "x-athena-key": key });
      await until(async () => (await user.query("SELECT 1", as(`${api_key}0`))).status === 401);
      expect((await user.query("SELECT 1", as(api_key))).status).toBe(200);
      expect((await api.call("DELETE", `/admin/api-keys/${record.id}`)).status).toBe(200);
    }

    expect((await api.post("/admin/vacuum-health/refresh")).status).toBe(200);
    expect((await api.post(REFRESH)).status).toBe(200);
    expect(await service.stop("SIGTERM")).toBe(0);
    expect(service.output()).not.toMatch(/"level":50/);
    expect(await schema()).toBe(before);

    const doctor = async () => (await runCommand(["doctor"], scene.launchOf(own))).stdout;
    expect(await doctor()).toMatch(/ok +catalog/);
    expect(await logging.query("SELECT FROM athena_clients WHERE client_name LIKE 'doctor%'")).toEqual([]);
    await logging.query(
      "ALTER TABLE athena_clients ADD region text NOT NULL DEFAULT ''; ALTER TABLE athena_clients ALTER region DROP DEFAULT",
    );
    expect(await doctor()).toMatch(/FAULT +catalog.*region/);
  });

  test("a freeze or a deletion through nginx stops both services", async () => {
    const scene = await gatewayScene(version);
    await scene.provision();
    const [gateway, ours] = [await scene.gateway(), await scene.ours()];
    const nginx = await startNginx(
      await scratchDirectory(),
      new URL(gateway.url).host,
      new URL(ours.url).host,
    );
    onTestFinished(nginx.stop);
    const key = { "x-athena-key": "test-admin-key" };
    const served = (name, defer) =>
      nginx.api
        .query("SELECT 1", { ...key, "x-athena-client": name, "x-athena-defer": defer })
        .then(({ status }) => status < 300);
    for (const [name, method, path, body] of [
      ["cold", "PUT", "/freeze", { is_frozen: true }],
      ["gone", "DELETE", ""],
    ]) {
      const created = await nginx.api.post("/admin/clients", {
        client_name: name,
        pg_uri: scene.stack.app.uri,
      });
      expect(created.status, created.text).toBeLessThan(300);
      expect([await served(name, "false"), await served(name, "true")]).toEqual([true, true]);
      const changed = await nginx.api.call(method, `/admin/clients/${name}${path}`, body);
      expect(changed.status, changed.text).toBe(200);
      expect(await served(name, "false")).toBe(false);
      await until(async () => !(await served(name, "true")));
    }
  });

  test("our refresh writes the same statistics as its own", async () => {
    const scene = await gatewayScene(version);
    const { logging } = scene.stack;
    await scene.provision();
    const [gateway, { api }] = [await scene.gateway(), await scene.ours()];
    const pick = (values: string) =>
      `(ARRAY[${values}])[1 + floor(random() * cardinality(ARRAY[${values}]))]`;
    const shared = `g, 0, ${pick("0, 200, 304, 399, 400, 503, NULL")}, ${pick("true, false, NULL")},
      nullif(floor(random() * 300), 7), now() - random() * interval '9 days'`;
    const columns = "request_id, time, status_code, cached, duration_ms, created_at, client";
    await logging.query(`
      SELECT setseed(0.22);
      INSERT INTO gateway_request_log (${columns})
      SELECT ${shared}, ${pick("'c1', 'C1', 'c only requests', '', NULL")} FROM generate_series(1, 3000) g;
      INSERT INTO gateway_operation_log (${columns}, table_name, operation, error, cache_lookup_outcome)
      SELECT ${shared}, ${pick("'c1', 'C1', 'c only operations', '', NULL")}, ${pick("'a', 'b', '', NULL")},
             ${pick("'fetch', 'insert', '', NULL")}, ${pick("true, false, NULL")},
             ${pick("'miss_all_tiers', 'miss_after_redis_get_error', 'miss_after_redis_get_timeout', 'hit', NULL")}
      FROM generate_series(1, 6000) g`);
    async function refreshedBy(side) {
      await logging.query("TRUNCATE client_statistics, client_table_statistics");
      expect((await side.post(REFRESH)).status).toBe(200);
      return logging.query(
        `SELECT to_jsonb(s) - '{id,created_at,updated_at}'::text[] AS row FROM client_statistics s WHERE client_name ILIKE 'c%' OR client_name = ''
         UNION ALL SELECT to_jsonb(s) - '{id,created_at,updated_at}'::text[] FROM client_table_statistics s ORDER BY 1`,
      );
    }
    const expected = await refreshedBy(gateway.api);
    expect(expected.length).toBe(15);
    expect(await refreshedBy(api)).toEqual(expected);
  });
});
