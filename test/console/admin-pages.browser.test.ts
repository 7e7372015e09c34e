import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import type { Api } from "../support/api.ts";
import { startReceiver } from "../support/receiver.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { button, card, launchBrowser, link, row, sees, signIn, watchedPage } from "./browser.ts";

let browser: Browser;
let stack: Stack;
let api: Api;

beforeAll(async () => {
  stack = await createStack();
  [browser, { api }] = await Promise.all([launchBrowser(), stack.start()]);
});

afterAll(async () => {
  await browser?.close();
  await stack.close();
});

const open = async (path: string, expected?: RegExp) =>
  signIn((await watchedPage(browser, api.url, expected)).page, path);

test("runs SQL with exact parameters, and asks before a write", async () => {
  const page = await open("/sql");
  const editor = page.getByRole("textbox", { name: "SQL" });
  await page.getByLabel("Client").selectOption("app");
  await page.getByLabel("Parameters").fill("9007199254740993");
  await editor.pressSequentially("SELECT $1::bigint AS n");
  await page.keyboard.press("Control+Enter");
  await sees(page.getByRole("alert"), "must be a JSON array");
  await page.getByLabel("Parameters").fill("[9007199254740993]");
  await button(page, "Run").click();
  await sees(card(page, "Result"), "9007199254740993");
  await page.reload();
  await sees(editor, "$1::bigint");
  // The editor's styles got past the Content-Security-Policy.
  expect(await editor.evaluate((element) => getComputedStyle(element).fontFamily)).toContain("monospace");

  await page.getByLabel("Parameters").clear();
  await editor.press("Control+a");
  await editor.pressSequentially("SELECT 1; CREATE TABLE typed ()");
  await button(page, "Run").click();
  await sees(page.getByRole("dialog"), "cannot be undone");
  expect(await stack.app.query("SELECT to_regclass('typed') AS made")).toEqual([{ made: null }]);
  await button(page, "Run and commit").click();
  await sees(card(page, "Result"), "CREATE");
  expect(await stack.app.query("SELECT * FROM typed")).toEqual([]);
});

test("adds a client, edits it without losing its address, freezes it and deletes it", async () => {
  const page = await open("/clients");
  const dialog = page.getByRole("dialog");
  const ask = async () => (await api.query("SELECT 1", { "x-athena-client": "shop" })).status;
  await button(page, "New client").click();
  await dialog.getByLabel("Name").fill("shop");
  await dialog.getByLabel("Connection URI").fill(stack.app.uri);
  await button(dialog, "Save client").click();
  await button(row(page, "shop"), "Edit…").click();
  await dialog.getByLabel("Description").fill("The web shop");
  await button(dialog, "Save client").click();
  await sees(row(page, "shop"), "The web shop");
  expect(await ask()).toBe(200);

  await button(row(page, "shop"), "Freeze…").click();
  await button(dialog, "Freeze client").click();
  await sees(row(page, "shop"), /^frozen$/);
  expect(await ask()).not.toBe(200);
  await button(row(page, "shop"), "Delete…").click();
  await button(dialog, "Delete client").click();
  await row(page, "The web shop").waitFor({ state: "detached" });
});

test("makes a key that works, disables it and deletes it", async () => {
  const page = await open("/keys");
  const dialog = page.getByRole("dialog");
  await button(page, "New key").click();
  await dialog.getByLabel("Name").fill("reports");
  await dialog.getByLabel("Run any SQL").check();
  await dialog.getByLabel("Other rights").fill("orders.read\n");
  await button(dialog, "Save key").click();
  const key = (await page.getByRole("note").locator("code").textContent()) ?? "";
  const ask = async () => (await api.query("SELECT 1", { "x-api-key": key })).status;
  await sees(row(page, "reports"), "gateway.query, orders.read");
  expect(await ask()).toBe(200);

  await button(row(page, "reports"), "Disable").click();
  await sees(row(page, "reports"), /^disabled$/);
  expect(await ask()).toBe(401);
  await button(row(page, "reports"), "Delete…").click();
  await button(dialog, "Delete key").click();
  await row(page, "reports").waitFor({ state: "detached" });
});

test("adds a webhook, edits it without losing its URL, tests it, finds the delivery and deletes it", async () => {
  const receiver = await startReceiver();
  onTestFinished(() => receiver.close());
  const page = await open("/webhooks");
  const dialog = page.getByRole("dialog");
  await button(page, "New webhook").click();
  await dialog.getByLabel("URL").fill(`${receiver.url}/hook`);
  await button(dialog, "Save webhook").click();
  await sees(page.getByRole("note"), /^whsec_/);
  await button(page, "Edit…").click();
  await dialog.getByLabel("A job is cancelled").check();
  await button(dialog, "Save webhook").click();
  await sees(page, "job.cancelled");
  await button(page, "Test").click();
  await sees(page, "The test was delivered");
  expect(receiver.at("/hook")).toHaveLength(1);

  await link(page, "See them").click();
  await sees(card(page, "Matching jobs"), "completed");
  await page.goBack();
  await button(page, "Delete…").click();
  await button(dialog, "Delete webhook").click();
  await sees(page, "No webhooks yet");
});

test("finds jobs by text and number, runs a delayed one now, and cancels the selected ones", async () => {
  const ids: string[] = [];
  for (const word of ["hurried", "dropped", "dropped too", "kept"])
    ids.push(await api.defer(`SELECT 'later: ${word}'`, { "x-athena-run-at": "2999-01-01T00:00:00Z" }));
  const page = await open("/jobs?status=queued");
  await sees(page, "No jobs match");
  await link(page, "delayed").click();
  await sees(row(page, "hurried"), /^due in \d+d/);
  for (const word of ["dropped'", "dropped too"]) await row(page, word).getByRole("checkbox").check();
  await button(page, "Cancel 2 selected…").click();
  await button(page, "Cancel 2 jobs").click();
  await sees(page, "Cancelled 2 of 2 jobs");

  await link(page, "all").click();
  await page.getByLabel("Search").fill(`#${(await api.job(ids[0])).number}`);
  await button(page, "Find").click();
  await row(page, "kept").waitFor({ state: "detached" });
  await button(row(page, "hurried"), /^Run job \d+ now/).click();
  await button(page, "Run now").click();
  await api.reaches(ids[0], "completed");
  const statuses = await Promise.all(ids.map(async (id) => (await api.job(id)).status));
  expect(statuses).toEqual(["completed", "cancelled", "cancelled", "queued"]);

  await page.getByLabel("Search").fill("later: kept");
  await button(page, "Find").click();
  await row(page, "kept").waitFor();
  // It would cancel more than the search found.
  expect(await button(page, "Cancel all…").count()).toBe(0);
  await page.getByLabel("Until").fill("2001-01-01T00:00");
  await sees(page, "No jobs match");
});

test.each([
  ["jobs.view", []],
  ["jobs.operate", ["Requeue"]],
])("a key with %s is shown only what it may do", async (right, offered) => {
  const { request_id: id } = await api.run("SELECT 1 / 0");
  const { api_key } = (await api.post("/admin/api-keys", { name: right, rights: [right] })).data;
  // A refused request would be a console error, which fails the test.
  const page = await signIn((await watchedPage(browser, api.url)).page, "", api_key);
  await sees(card(page, "Diagnosis"), /jobs? failed/);
  const pages = page.getByRole("navigation", { name: "Pages" }).getByRole("link");
  expect(await pages.allTextContents()).toEqual(["Overview", "Jobs", "Clients"]);
  expect(await button(page, "Pause gateway_query").count()).toBe(offered.length);
  await link(page, "Clients").click();
  await sees(row(page, "app"), "active");
  expect(await page.getByRole("button", { name: /New client|Edit|Delete|Freeze/ }).count()).toBe(0);

  await page.goto(`/console/jobs/${id}`);
  await sees(page.getByRole("alert"), "division by zero");
  expect(await page.getByRole("main").locator("button, a").allTextContents()).toEqual([
    "Others like this",
    ...offered,
  ]);
  await page.goto("/console/backups");
  await sees(page, "This page needs the admin key");
});
