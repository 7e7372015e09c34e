import { expect, onTestFinished, test } from "vitest";
import { chooseProtocol } from "../../src/tracing/start-tracer.ts";
import { parseTraceparent } from "../../src/tracing/trace-context.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { startReceiver } from "../support/receiver.ts";
import { testStack } from "../support/test-stack.ts";
import { until } from "../support/until.ts";

const TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
const CALLER = "00f067aa0ba902b7";
const traced = { traceparent: `00-${TRACE}-${CALLER}-01` };

async function scene(env: (url: string) => object) {
  const receiver = await startReceiver();
  onTestFinished(receiver.close);
  const stack = await testStack({
    env: { ATHENA_BACKUP_DIR: await scratchDirectory(), ...env(receiver.url) },
  });
  const spans = () =>
    receiver
      .at("/v1/traces")
      .flatMap(({ text }) => JSON.parse(text).resourceSpans)
      .flatMap(({ resource, scopeSpans }) =>
        scopeSpans[0].spans.map((span) => ({
          ...span,
          service: resource.attributes.find(({ key }) => key === "service.name").value.stringValue,
          attributes: Object.fromEntries(span.attributes.map(({ key, value }) => [key, value.stringValue])),
        })),
      );
  const span = (name) =>
    until(() => spans().find((each) => each.name === name && each.traceId === TRACE), { what: name });
  return { stack, receiver, span };
}

const exporting = (protocol) => (url) => ({
  OTEL_EXPORTER_OTLP_ENDPOINT: url,
  OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
  OTEL_BSP_SCHEDULE_DELAY: "50",
});

test("the caller's trace goes on through the API, a worker and a webhook, without SQL or values", async () => {
  const { stack, receiver, span } = await scene(exporting("http/json"));
  const { api } = await stack.start("api", { env: { OTEL_SERVICE_NAME: "front" } });
  const worker = await stack.start("worker");
  await api.post("/admin/job-webhooks", { url: `${receiver.url}/hook`, events: ["job.failed"] });
  const job = await api.run({ query: "SELECT $1::int AS private_name", params: ["private value"] }, traced);

  const [send, wait, run, call] = await Promise.all(
    ["send gateway_query", "wait gateway_query", "process gateway_query", "postgresql"].map(span),
  );
  expect(send).toMatchObject({
    service: "front",
    parentSpanId: CALLER,
    attributes: { "messaging.message.id": job.request_id },
  });
  expect(wait.parentSpanId).toBe(send.spanId);
  expect(run).toMatchObject({ service: "athena-jobs", parentSpanId: send.spanId, status: { code: 2 } });
  expect(call).toMatchObject({
    parentSpanId: run.spanId,
    attributes: { "db.system.name": "postgresql", "db.response.status_code": "22P02" },
  });
  const delivery = await span("process webhook_delivery");
  expect(receiver.at("/hook")[0].headers.traceparent).toBe(`00-${TRACE}-${delivery.spanId}-01`);
  expect(
    receiver
      .at("/v1/traces")
      .map(({ text }) => text)
      .join(),
  ).not.toMatch(/private/);
  expect(worker.stdout()).toContain(`"trace_id":"${TRACE}"`);

  await api.post("/admin/backups", { client_name: "app" }, traced);
  expect((await span("backup dumping")).parentSpanId).toBe((await span("process backup")).spanId);
});

test("protobuf is the default, and a collector that hangs delays neither jobs nor the exit", async () => {
  const { stack, receiver } = await scene(exporting(undefined));
  receiver.answers["/v1/traces"] = () => {};
  const service = await stack.start();
  await service.api.run("SELECT 1", traced);
  const [{ headers, bytes }] = await receiver.got("/v1/traces");
  expect([headers["content-type"], bytes.includes(Buffer.from(TRACE, "hex"))]).toEqual([
    "application/x-protobuf",
    true,
  ]);
  expect((await service.api.run("SELECT 2")).status).toBe("completed");
  expect(await service.stop("SIGTERM")).toBe(0);
});

test("without the variables the SDK is not loaded, and the trace is still passed on", async () => {
  const { stack, receiver } = await scene(() => ({}));
  const refuseSdk = `import { registerHooks } from "node:module"; registerHooks({ resolve(name, context, next) {
    if (/opentelemetry.(sdk|exporter|resources)/.test(name)) throw new Error(name); return next(name, context); } });`;
  const { api } = await stack.start("start", {
    nodeArgs: ["--import", `data:text/javascript,${encodeURIComponent(refuseSdk)}`],
  });
  await api.post("/admin/job-webhooks", { url: `${receiver.url}/hook`, events: ["job.completed"] });
  await api.run("SELECT 1", traced);
  await receiver.got("/hook");
  await api.run("SELECT 2");
  expect((await receiver.got("/hook", 2)).map(({ headers }) => headers.traceparent)).toEqual([
    traced.traceparent,
    undefined,
  ]);
});

test.each([
  [{ OTEL_SERVICE_NAME: "jobs" }, undefined],
  [{ OTEL_TRACES_EXPORTER: "otlp" }, "http/protobuf"],
  [{ OTEL_TRACES_EXPORTER: "otlp", OTEL_SDK_DISABLED: "TRUE" }, undefined],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: "http://127.0.0.1:4318", OTEL_TRACES_EXPORTER: "none" }, undefined],
])("%j chooses %s", (env, protocol) => expect(chooseProtocol(env, expect.fail)).toBe(protocol));

test.each([
  { OTEL_TRACES_EXPORTER: "zipkin" },
  { OTEL_TRACES_EXPORTER: "otlp", OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" },
  { OTEL_EXPORTER_OTLP_ENDPOINT: "collector:4318" },
])("%j is a warning", (env) => {
  const warnings = [];
  chooseProtocol(env, (message) => warnings.push(message));
  expect(warnings).toEqual([expect.stringContaining("OTEL_")]);
});

test.each([
  `00-${"0".repeat(32)}-${CALLER}-01`,
  `ff-${TRACE}-${CALLER}-01`,
  `00-${TRACE}-${CALLER}-01-x`,
  "junk",
])("the traceparent %s is passed over", (header) => expect(parseTraceparent(header)).toBeUndefined());
