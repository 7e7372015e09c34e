import { once } from "node:events";
import { createServer, request } from "node:http";
import axe from "axe-core";
import { expect, onTestFinished, test } from "vitest";
import { ADMIN_KEY } from "../support/api.ts";
import { lockTable } from "../support/backups.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";
import { button, launchBrowser, link, sees } from "./browser.ts";

const PREFIX = "/ops/jobs";

async function behindPrefix(url: string) {
  const proxy = createServer((incoming, outgoing) => {
    if (!incoming.url.startsWith(`${PREFIX}/`)) return outgoing.writeHead(404).end();
    const { method, headers } = incoming;
    const forward = request(url + incoming.url.slice(PREFIX.length), { method, headers }, (answer) =>
      answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(forward.on("error", () => outgoing.destroy()));
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => proxy.close().closeAllConnections());
  return `http://127.0.0.1:${proxy.address().port}${PREFIX}/`;
}

test("behind a path prefix, every page shows its trouble, and axe finds nothing serious", async () => {
  const stack = await testStack({
    env: { ATHENA_BACKUP_DIR: await scratchDirectory() },
    stores: { nas: { dir: await scratchDirectory() } },
    jobs: { client_concurrency: 1 },
  });
  const [browser, { api }] = await Promise.all([launchBrowser(), stack.start()]);
  onTestFinished(() => browser.close());
  await stack.app.query(`CREATE TABLE orders AS SELECT generate_series(1, 20000) AS id; ANALYZE orders;
    CREATE TABLE tickets (id serial); SELECT setval('tickets_id_seq', 2000000000)`);
  await api.post("/admin/job-webhooks", { url: "http://127.0.0.1:1/hook", events: ["job.failed"] });
  const failed = await api.run("SELECT missing FROM orders");
  await api.run("SELECT * FROM orders WHERE id = 5");
  await api.post("/admin/backups", { client_name: "app", copy_to: ["nas"], verify: true });
  await api.post("/admin/backups/schedules", { client_name: "app", frequency: "daily", copy_to: ["nas"] });
  await stack.logging.query("UPDATE athena_jobs.schedules SET covered_until = now() - interval '3 days'");
  await api.post("/admin/vacuum-health/refresh");
  await api.post("/admin/clients/app/query-optimizations/refresh");
  onTestFinished(await lockTable(stack.app, "orders"));
  const blocked = await api.defer("DELETE FROM orders");
  await api.defer("SELECT 1");
  await until(async () => (await api.job(blocked)).waiting);

  const [page, root] = [await browser.newPage({ bypassCSP: true }), await behindPrefix(api.url)];
  await page.goto(root);
  await page.getByLabel("Key", { exact: true }).fill(ADMIN_KEY);
  await page.keyboard.press("Enter");
  for (const words of [
    /waiting for a lock/,
    "A backup of app was missed",
    /sequence of app is near its end/,
    /Webhook \d+ is failing/,
  ])
    await sees(page, words);

  const paths = await page.locator("nav.menu a").evaluateAll((links) => links.map(({ href }) => href));
  const serious = [];
  for (const path of [...paths, ...[failed.request_id, blocked].map((id) => `${root}console/jobs/${id}`)]) {
    await page.goto(path);
    await page.getByRole("main").getByRole("heading", { level: 1 }).waitFor();
    await page.waitForFunction(() => !document.querySelector(".loading"));
    await page.evaluate(axe.source);
    for (const [width, colorScheme] of [
      [1360, "light"],
      [390, "dark"],
    ] as const) {
      await page.setViewportSize({ width, height: 860 });
      await page.emulateMedia({ colorScheme });
      const { violations } = await page.evaluate(() => window.axe.run());
      for (const { id, impact, nodes } of violations)
        if (impact === "serious" || impact === "critical")
          serious.push(`${path} ${width} ${id} ${nodes[0].html} ${nodes[0].failureSummary}`);
      const name = new URL(path).pathname.split("/console/")[1].replace("/", "-") || "overview";
      if (process.env.SCREENSHOTS)
        await page.screenshot({ path: `${process.env.SCREENSHOTS}/${width}-${name}.png`, fullPage: true });
    }
  }
  expect(serious).toEqual([]);

  await page.setViewportSize({ width: 1360, height: 860 });
  await page.goto(`${root}console/jobs/${failed.request_id}`);
  await link(page, "Others like this").click();
  await button(page, "Requeue these…").click();
  await sees(page.getByRole("dialog"), 'column "missing" does not exist');
  await page.goto(`${root}console/vacuum?client_name=app`);
  await link(page, "public.orders").waitFor();
  expect(await page.getByText("pg_catalog.").count()).toBe(0);
  await page.getByLabel("Find a table").fill("tick");
  await link(page, "public.orders").waitFor({ state: "detached" });
  await page.goto(`${root}console/backups`);
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download").click()]);
  expect(await download.failure()).toBeNull();
}, 180_000);
