// Installs the package in an empty folder and uses it on the host's own Node, as a user would.
// With --git it installs from this repository's last commit instead of from a tarball.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { execa } from "execa";
import { packageRoot } from "../src/package-root.ts";
import { cleanEnvironment } from "../test/support/service.ts";
import { until } from "../test/support/until.ts";

const USE_THE_CLIENT = `
import { createClient } from "athena-jobs/client";
const jobs = createClient({ url: process.argv[2] ?? "", key: process.argv[3] ?? "" });
const { queues } = await jobs.queues.list();
console.log(queues.map((queue) => queue.kind).join());
`;

const folder = await mkdtemp(join(tmpdir(), "athena-package-"));
const env = {
  ...Object.fromEntries(Object.entries(cleanEnvironment()).filter(([name]) => !/^(npm_|NODE)/.test(name))),
  // npm scripts put the checkout's own Node first.
  PATH: process.env.PATH.split(delimiter)
    .filter((entry) => !entry.includes("node_modules"))
    .join(delimiter),
  ATHENA_DATA_DIR: join(folder, "data"),
  PORT: "0",
};
const inFolder = execa({ cwd: folder, env, extendEnv: false });
const bin = join(folder, "node_modules/.bin/athena-jobs");

async function source() {
  if (process.argv.includes("--git")) return `git+file://${packageRoot}`;
  const { stdout } = await execa({ cwd: packageRoot })`npm pack --silent --json --pack-destination ${folder}`;
  const [{ filename, files }] = JSON.parse(stdout);
  const stray = files.filter(
    ({ path }) =>
      !/^(dist\/|sql\/|config\/|docs\/|package\.json$|deploy\/systemd\/|(README|CHANGELOG)\.md$)/.test(path),
  );
  assert.deepEqual(stray, []);
  return join(folder, filename);
}

async function use(service) {
  let output = "";
  service.stdout.on("data", (text) => {
    output += text;
  });
  // The log is written apart from the welcome text, and either may come first.
  const [, url, key] = await until(() => /Console: +(\S+)\/console\s+Admin key: +(\S+)\n/.exec(output), {
    what: "embedded mode",
    timeoutMs: 60_000,
  });

  const query = await inFolder`${bin} query --client demo --json ${"SELECT 6 * 7 AS answer"}`;
  assert.match(query.stdout, /"answer": ?42/);
  const backup = await inFolder`${bin} backups create demo --verify --json`;
  assert.match(backup.stdout, /"status": ?"completed"/);

  const page = await (await fetch(`${url}/console`)).text();
  const script = await fetch(new URL(/<script[^>]* src="([^"]+)"/.exec(page)[1], url));
  assert.match(script.headers.get("content-type"), /javascript/);

  assert.equal((await fetch(`${url}/console/swagger-ui-bundle.js`)).status, 200);
  assert.match((await inFolder`${bin} init --with prometheus,grafana,nginx`).stdout, /Wrote config\/nginx/);

  for (const file of ["use.mjs", "use.mts"]) await writeFile(join(folder, file), USE_THE_CLIENT);
  assert.match((await inFolder`node use.mjs ${url} ${key}`).stdout, /gateway_query/);
  const types = ["--types", "node", "--typeRoots", join(packageRoot, "node_modules/@types")];
  await execa({
    cwd: folder,
  })`${join(packageRoot, "node_modules/.bin/tsc")} --noEmit --strict --module nodenext --skipLibCheck ${types} use.mts`;
}

try {
  await writeFile(join(folder, "package.json"), "{}");
  await inFolder`npm install --prefer-offline --no-audit --no-fund ${await source()}`;
  const service = inFolder({ stderr: "inherit", reject: false })`${bin} start`;
  const exited = once(service, "exit");
  await use(service).finally(() => {
    service.kill();
    return exited;
  });
  assert.equal(service.exitCode, 0);
  console.log(`The installed package works on Node ${(await inFolder`node --version`).stdout}.`);
} finally {
  await rm(folder, { recursive: true, force: true });
}
