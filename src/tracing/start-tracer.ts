import type { Logger } from "pino";
import type { OtlpProtocol, Tracer } from "./tracer.ts";

/** Undefined unless the OTEL_ variables ask for traces. As their spec says, a value that we cannot use is only a warning. */
export function chooseProtocol(
  env: NodeJS.ProcessEnv,
  warn: (message: string) => void,
): OtlpProtocol | undefined {
  const read = (name: string): string | undefined => env[`OTEL_${name}`]?.trim() || undefined;
  const exporter = read("TRACES_EXPORTER")?.toLowerCase();
  const endpoint = read("EXPORTER_OTLP_TRACES_ENDPOINT") ?? read("EXPORTER_OTLP_ENDPOINT");
  if (read("SDK_DISABLED")?.toLowerCase() === "true" || exporter === "none" || !(exporter ?? endpoint))
    return undefined;
  const exporters = exporter?.split(",").map((name) => name.trim()) ?? ["otlp"];
  for (const name of exporters.filter((each) => each !== "otlp"))
    warn(
      `OTEL_TRACES_EXPORTER names "${name}", which is not supported and gets no traces. Use otlp or none.`,
    );
  if (!exporters.includes("otlp")) return undefined;
  if (endpoint && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint))) {
    warn(
      "The OTEL_EXPORTER_OTLP endpoint is not an http or https URL, such as http://127.0.0.1:4318. No traces are sent.",
    );
    return undefined;
  }
  const protocol = (
    read("EXPORTER_OTLP_TRACES_PROTOCOL") ??
    read("EXPORTER_OTLP_PROTOCOL") ??
    "http/protobuf"
  ).toLowerCase();
  if (protocol === "http/json" || protocol === "http/protobuf") return protocol;
  warn(
    `The OTEL_EXPORTER_OTLP protocol "${protocol}" is not supported. Traces go as http/protobuf, so the endpoint must take that.`,
  );
  return "http/protobuf";
}

/** The SDK is loaded only if it is wanted. */
export async function startTracer(env: NodeJS.ProcessEnv, log: Logger): Promise<Tracer | undefined> {
  const protocol = chooseProtocol(env, (message) => log.warn(message));
  return protocol && (await import("./otlp-tracer.ts")).otlpTracer(protocol, log);
}
