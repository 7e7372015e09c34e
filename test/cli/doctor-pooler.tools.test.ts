import { expect, test } from "vitest";
import { checkRights } from "../../cli/doctor/check-rights.ts";
import { loadConfig } from "../../cli/settings.ts";
import { behindPgBouncer } from "../support/pgbouncer.ts";
import { queryOnce } from "../support/postgres.ts";
import { testStack } from "../support/test-stack.ts";

const SESSION = `SELECT pg_backend_pid() AS pid, json_object_agg(name, setting) AS settings
                 FROM pg_settings WHERE name <> 'application_name'`;

async function rights(uri: string, directUri?: string) {
  const findings = await checkRights({ name: "app", uri, directUri }, loadConfig({}, {}));
  expect(findings.filter(({ status }) => status === "skipped")).toEqual([]);
  return Object.fromEntries(findings.map((finding) => [finding.check.replace(" for app", ""), finding]));
}

test("names a pooler and its cure, judges session work by the direct URI, and leaves the backend as it was", async () => {
  const { app } = await testStack();
  await app.query("CREATE EXTENSION pg_stat_statements; CREATE EXTENSION hypopg");
  const pooled = await behindPgBouncer(app, 1);
  await queryOnce(pooled, "SELECT FROM pg_stat_statements, hypopg()");
  const before = await queryOnce(pooled, SESSION);

  const alone = await rights(pooled);
  expect(alone.pooler).toMatchObject({
    status: "warning",
    mend: expect.stringContaining("postgres_direct_uris"),
  });
  expect([alone.advice.status, alone.backup]).toEqual(["ok", undefined]);
  expect(await queryOnce(pooled, SESSION)).toEqual(before);

  const direct = await rights(pooled, app.uri);
  expect([direct.pooler.status, direct.verify.status]).toEqual(["ok", "ok"]);
  expect((await rights(pooled, pooled)).pooler.detail).toContain('The direct URI of "app" leads to a pooler');
  expect((await rights(pooled, `${app.uri}_gone`))["database app (direct URI)"].status).toBe("fault");
  expect((await rights(await behindPgBouncer(app, 3, "session"))).pooler.detail).toBe("One in session mode.");
  expect((await rights(app.uri)).pooler.detail).toBe("None.");
});
