import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { packageRoot } from "../src/package-root.ts";
import { programPath } from "./support/backups.ts";
import { freePort, scratchDirectory } from "./support/postgres.ts";
import { startReceiver } from "./support/receiver.ts";
import { cleanEnvironment, MAIN } from "./support/service.ts";
import { testServer } from "./support/test-stack.ts";

const PAGES = [
  "README.md",
  "CHANGELOG.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(packageRoot, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page: string) => readFileSync(join(packageRoot, page), "utf8");
const blocks = (page: string, language: string) =>
  [...read(page).matchAll(/^```(\w*)\n([\s\S]*?)^```$/gm)]
    .filter((block) => block[1] === language)
    .map((block) => block[2]);

test("the walkthrough's commands work", async () => {
  const [server, receiver, folder, bin, port] = await Promise.all([
    testServer(),
    startReceiver(),
    scratchDirectory(),
    scratchDirectory(),
    freePort(),
  ]);
  onTestFinished(receiver.close);
  const admin = await server.createDatabase();
  await admin.query("CREATE ROLE shop LOGIN CREATEDB PASSWORD 'shop'");
  await admin.query("CREATE DATABASE shop OWNER shop");
  const uri = new URL(admin.uri);
  const SHOP_URI = `postgres://shop:shop@${uri.host}/shop`;
  const psql = await programPath("psql");
  await execa(psql, [SHOP_URI, "-c", "CREATE TABLE orders AS SELECT 1 AS id"]);
  writeFileSync(join(bin, "athena-jobs"), `#!/bin/sh\nexec '${process.execPath}' '${MAIN}' "$@"\n`, {
    mode: 0o755,
  });

  const script = blocks("docs/walkthrough.md", "sh").join("\n").replaceAll("4053", String(port));
  const { all, exitCode } = await execa(
    "bash",
    ["-e", "-o", "pipefail", "-c", `trap 'kill $(jobs -p); wait' EXIT\n${script}`],
    {
      cwd: folder,
      all: true,
      reject: false,
      extendEnv: false,
      stdin: "ignore",
      env: {
        ...cleanEnvironment(),
        PATH: [bin, dirname(psql), process.env.PATH].join(delimiter),
        ...{ PGHOST: uri.hostname, PGPORT: uri.port, PGUSER: uri.username, PGPASSWORD: uri.password },
        ...{ PORT: String(port), SHOP_URI, SLACK_URL: `${receiver.url}/slack` },
      },
    },
  );
  expect(exitCode, all).toBe(0);
  expect(all).toContain('"rows":[{"answer":42}]');
  expect(all).toMatch(/public \| orders/);
  expect(receiver.at("/slack")).toHaveLength(1);
}, 180_000);

test("the TypeScript examples compile under strict", async () => {
  // Two folders deep, as a feature is.
  const folder = join(packageRoot, "node_modules/.doc-examples");
  mkdirSync(folder, { recursive: true });
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const given = 'export {}; declare const api: import("athena-jobs/client").AthenaJobsClient, key: string;\n';
  const files = PAGES.flatMap((page) => blocks(page, "ts")).map((example, index) => {
    writeFileSync(join(folder, `${index}.mts`), example.startsWith("import ") ? example : given + example);
    return `${index}.mts`;
  });
  const compilerOptions = {
    strict: true,
    noEmit: true,
    rootDir: "../..",
    paths: { "athena-jobs/client": ["../../sdk/index.ts"] },
  };
  writeFileSync(
    join(folder, "tsconfig.json"),
    JSON.stringify({ extends: "../../tsconfig.json", compilerOptions, files, include: [] }),
  );
  const { stdout, exitCode } = await execa(join(packageRoot, "node_modules/.bin/tsc"), ["-p", folder], {
    reject: false,
  });
  expect([files.length > 3, stdout, exitCode]).toEqual([true, "", 0]);
});

test("every link leads to a page and a heading that exist", () => {
  const anchors = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\(([\w./-]*\.md)?(?:#([\w-]+))?\)/g)]
      .filter(([, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        return !PAGES.includes(target) || (anchor && !anchors(target).includes(anchor));
      })
      .map(([link]) => `${page} ${link}`),
  );
  expect(broken).toEqual([]);
});
