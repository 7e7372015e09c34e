import { expect, test } from "vitest";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

test("the lanes of a deleted client and webhook go with their last jobs", async () => {
  const stack = await testStack({ jobs: { retention_days: 0.00001 } });
  const { api } = await stack.start();
  await api.post("/admin/clients", { client_name: "gone", pg_uri: stack.app.uri });
  for (const client of ["app", "gone"]) await api.run("SELECT 1", { "x-athena-client": client });
  await stack.logging.query("SELECT athena_jobs.open_lane('webhook_delivery', 'webhook:99')");
  await api.call("DELETE", "/admin/clients/gone");
  const owners = async () =>
    (await stack.logging.query("SELECT DISTINCT client_name FROM athena_jobs.lanes ORDER BY 1")).map(
      (lane) => lane.client_name,
    );
  await until(async () => !(await owners()).includes("gone"), { timeoutMs: 30_000 });
  expect(await owners()).toContain("app");
  expect(await owners()).not.toContain("webhook:99");
});
