import { afterAll, beforeAll, expect, test } from "vitest";
import { AddressRanges, parseRange } from "../../src/config/address-ranges.ts";
import { callerAddress } from "../../src/http/caller-address.ts";
import { ADMIN_KEY, type Api } from "../support/api.ts";
import { createDatabase, type TestDatabase } from "../support/postgres.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";

// These addresses only ever appear in headers.
const [HOME, AWAY, BANNED] = ["192.0.2.7", "198.51.100.7", "2001:db8::7"];

let stack: Stack;
let api: Api;
let keys: TestDatabase;
const key: Record<string, string> = {};

beforeAll(async () => {
  stack = await createStack({ gateway: { auth_client: "auth" } });
  keys = await createDatabase();
  ({ api } = await stack.start("start", { clients: { auth: keys.uri, other: stack.app.uri } }));
  for (const name of ["plain", "listed", "virgin"])
    key[name] = (await api.post("/admin/api-keys", { name, rights: ["*"] })).data.api_key;
  await keys.query(`
    UPDATE api_keys SET virgin_mode = name = 'virgin';
    CREATE TABLE api_key_ip_whitelist (api_key_id bigint, addr cidr);
    CREATE TABLE api_key_ip_blacklist (LIKE api_key_ip_whitelist);
    CREATE TABLE api_key_ip_global_whitelist (addr cidr, client_name text);
    CREATE TABLE api_key_ip_global_blacklist (LIKE api_key_ip_global_whitelist);
    INSERT INTO api_key_ip_whitelist SELECT id, '192.0.2.0/24' FROM api_keys WHERE name <> 'plain';
    INSERT INTO api_key_ip_blacklist SELECT id, '192.0.2.9' FROM api_keys WHERE name <> 'plain';
    INSERT INTO api_key_ip_global_blacklist VALUES ('2001:db8::/32', NULL);
    INSERT INTO api_key_ip_global_whitelist VALUES ('${AWAY}', 'other')`);
});
afterAll(async () => {
  await stack.close();
  await keys.drop();
});

const from = (name, address, client = "app") => ({
  "x-api-key": key[name],
  "x-real-ip": address,
  "x-athena-client": client,
});
const outcome = async (...caller) => (await api.query("SELECT 1", from(...caller))).body.code ?? "in";

test.each([
  ["plain", AWAY, "app", "in"],
  ["plain", BANNED, "app", "ip_blocked"],
  ["plain", HOME, "other", "ip_not_allowed"],
  ["plain", AWAY, "other", "in"],
  ["plain", "unknown", "app", "ip_required"],
  ["plain", HOME, "auth", "forbidden"],
  ["plain", HOME, "AUTH", "forbidden"],
  ["plain", HOME, "Athena_Logging", "forbidden"],
  ["plain", HOME, "OTHER", "ip_not_allowed"],
  ["listed", `::ffff:${HOME}`, "app", "in"],
  ["listed", AWAY, "other", "ip_not_allowed"],
  ["listed", "192.0.2.9", "app", "ip_blocked"],
  ["virgin", "203.0.113.1", "other", "in"],
  ["virgin", "192.0.2.9", "app", "ip_blocked"],
])("the %s key from %s on %s: %s", async (name, address, client, expected) => {
  expect(await outcome(name, address, client)).toBe(expected);
});

test("a job is read under its own client's rules, whatever the header says", async () => {
  const path = `/gateway/deferred/${await api.defer("SELECT 1", { "x-athena-client": "other" })}`;
  expect((await api.get(path, from("plain", HOME))).status).toBe(403);
  expect((await api.get(path, from("plain", AWAY))).status).toBe(200);
});

test("the keys are in the auth client alone, and the admin key is not bound by the rules", async () => {
  expect(await stack.logging.query("SELECT to_regclass('api_keys') AS found")).toEqual([{ found: null }]);
  const headers = { "x-api-key": undefined, "x-athena-admin-key": ADMIN_KEY, "x-real-ip": BANNED };
  expect((await api.query("SELECT 1", headers)).status).toBe(200);
  const refused = await api.post("/admin/api-keys", { name: "k", ip_whitelist: [HOME] });
  expect([refused.status, refused.body.message]).toEqual([400, expect.stringContaining("gateway")]);
});

test("a change takes effect, and rules that cannot be read admit no one", async () => {
  await keys.query(`INSERT INTO api_key_ip_global_blacklist VALUES ('${HOME}', 'app')`);
  await until(async () => (await outcome("listed", HOME)) === "ip_blocked");
  await keys.query("ALTER TABLE api_key_ip_blacklist RENAME addr TO range");
  await until(async () => (await api.query("SELECT 1", from("plain", AWAY))).status === 503);
});

test.each([
  [AWAY, { "x-real-ip": HOME, "x-forwarded-for": HOME }, AWAY],
  ["::ffff:127.0.0.1", {}, "127.0.0.1"],
  ["127.0.0.1", { "x-real-ip": HOME, "x-forwarded-for": AWAY }, HOME],
  ["127.0.0.1", { "x-forwarded-for": `${HOME}, ${AWAY}:443, 127.0.0.2` }, AWAY],
])("from %s with %j, the caller is %s", (peer, headers, expected) => {
  expect(callerAddress(peer, headers, new AddressRanges([parseRange("127.0.0.0/8")]))).toBe(expected);
});
