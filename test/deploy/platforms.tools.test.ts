import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { parse, parseAllDocuments } from "yaml";
import { packageRoot } from "../../src/package-root.ts";
import { ADMIN_KEY } from "../support/api.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { runCommand, startProcess } from "../support/service.ts";
import { testStack } from "../support/test-stack.ts";

// Where scripts/install-deploy-tools.sh puts them.
const TOOLS = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "athena-jobs/deploy-tools/bin");
const CHART = join(packageRoot, "deploy/helm/athena-jobs");
const page = readFileSync(join(packageRoot, "docs/deploying.md"), "utf8");
const blocks = (language: string) =>
  [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, text]) => text);
const [[values, herokuConfig], [render, verifyUnit]] = [blocks("yaml"), blocks("sh")];

async function shell(script: string) {
  const cwd = await scratchDirectory();
  symlinkSync(join(packageRoot, "deploy"), join(cwd, "deploy"));
  writeFileSync(join(cwd, "values.yaml"), values);
  return execa("bash", ["-ec", script], { cwd, env: { PATH: TOOLS + delimiter + process.env.PATH } });
}
const objectsOf = ({ stdout }) => parseAllDocuments(stdout).map((document) => document.toJS());

test("the chart passes Helm's checks and the Kubernetes schemas", async () => {
  await shell(`helm lint --strict ${CHART} --values values.yaml`);
  const { stdout } = await shell(`${render.trim()} > made.yaml; kubernetes-validate --strict made.yaml`);
  expect(stdout.match(/Validated|passed/gi)).toHaveLength(8);
  await expect(shell(`helm template jobs ${CHART}`)).rejects.toThrow("image.repository");
});

test("the options add monitoring and leave the workers' count to KEDA", async () => {
  const options =
    "serviceMonitor.enabled=true,prometheusRule.enabled=true,keda.enabled=true,keda.prometheusUrl=http://127.0.0.1:9090";
  const objects = objectsOf(await shell(`${render.trim()} --set ${options}`));
  const find = (kind, name = "") =>
    objects.find((each) => each.kind === kind && each.metadata.name.endsWith(name));
  expect(find("PrometheusRule").spec).toEqual(
    parse(readFileSync(join(packageRoot, "config/prometheus/alerts.yml"), "utf8")),
  );
  expect(find("Service", "worker").metadata.labels).toMatchObject(
    find("ServiceMonitor").spec.selector.matchLabels,
  );
  expect(find("ScaledObject").spec.scaleTargetRef.name).toBe(find("Deployment", "worker").metadata.name);
  expect([find("Deployment", "worker").spec.replicas, find("Deployment", "api").spec.replicas]).toEqual([
    undefined,
    2,
  ]);
});

test("the rendered commands run, and the pods stay ready while the logging database is down", async () => {
  const [stack, root] = await Promise.all([testStack(), scratchDirectory()]);
  const objects = objectsOf(await shell(render));
  const logging = await stack.proxy(stack.logging.uri);
  const volumes = {
    secrets: { POSTGRES_ATHENA_LOGGING_URI: logging.uri, ATHENA_KEY_12: ADMIN_KEY, SHOP_URI: stack.app.uri },
    config: objects.find(({ kind }) => kind === "ConfigMap").data,
  };
  function pod(role: string) {
    const container = objects
      .map(({ spec }) => spec?.template?.spec.containers[0])
      .find((each) => each?.name === role);
    for (const { name, mountPath } of container.volumeMounts) {
      mkdirSync(root + mountPath, { recursive: true });
      for (const [file, text] of Object.entries(volumes[name] ?? {}))
        writeFileSync(join(root, mountPath, file), `${text}\n`);
    }
    const env = Object.fromEntries(
      container.env.map(({ name, value }) => [name, value.startsWith("/") ? root + value : value]),
    );
    return { ...container, env: { ...env, PORT: "0", ATHENA_KEY_12: "" } };
  }
  expect(await runCommand(pod("migrate").args, { env: pod("migrate").env })).toMatchObject({ status: 0 });
  const running = await Promise.all(
    ["api", "worker"].map(async (role) => {
      const { args, env, ...probes } = pod(role);
      const service = await startProcess(args, { env });
      onTestFinished(() => service.stop());
      return { ...probes, api: service.api };
    }),
  );
  expect((await running[0].api.run("SELECT 1", { "x-athena-client": "shop" })).status).toBe("completed");
  await logging.close();
  for (const { api, startupProbe, livenessProbe, readinessProbe } of running) {
    expect((await api.get("/health")).status).toBe(503);
    for (const { httpGet } of [startupProbe, livenessProbe, readinessProbe])
      expect((await api.get(httpGet.path)).status).toBe(200);
  }
});

test("systemd has no remark on the unit", async () => {
  expect((await shell(verifyUnit)).stderr).not.toContain("athena-jobs");
});

test("Heroku's DATABASE_URL holds the queue", async () => {
  const stack = await testStack();
  const service = await startProcess(["api"], {
    config: parse(herokuConfig),
    env: { DATABASE_URL: stack.logging.uri },
  });
  onTestFinished(() => service.stop());
  expect((await service.api.get("/health")).status).toBe(200);
  expect(service.output()).not.toContain("DATABASE_URL");
});
