import { randomUUID } from "node:crypto";
import { stringifyExactJson } from "../../../src/api/exact-json.ts";
import { JobError } from "../../../src/api/job-error.ts";
import { type Client, ClientUnavailableError } from "../../../src/clients/client.ts";
import { outcomeUnknown } from "../../../src/clients/commit-evidence.ts";
import type { Services } from "../../../src/feature.ts";
import type { Caller } from "../../../src/http/caller.ts";
import { toHttpError } from "../../../src/http/http-error.ts";
import type { Answer } from "../../../src/http/route.ts";
import { sqlState } from "../../../src/postgres/faults.ts";
import { toJobError } from "../../../src/queue/attempt-errors.ts";
import { compiler, type Failure, type GatewayKind, type Payload, served } from "../gateway-kind.ts";
import { type PresentedResult, presentResult } from "../results/present-result.ts";
import { type ResultLimit, storedResultLimit } from "../results/result-collector.ts";
import type { Executor } from "../sql/executor.ts";
import { CommitInDoubt } from "../sql/run-guarded.ts";
import { maySeeErrorDetail } from "./authorize.ts";

// An answer given at once is held in memory whole.
const IN_MEMORY: ResultLimit = {
  bytes: 16 * 1024 * 1024,
  advice: "Send it with X-Athena-Defer: true and download the result.",
};

export interface ImmediateRequest<Request extends Payload> {
  gateway: GatewayKind<Request>;
  request: Request;
  client: Client;
  timeoutMs: number;
  hangUp: AbortSignal;
  caller: Caller;
  /** The caller is the gateway's own client. */
  rowsAsData: boolean;
}

/** Runs a request while its caller waits. Nothing is queued. */
export async function runAtOnce<Request extends Payload>(
  { config, requests }: Services,
  executor: Executor,
  { gateway, request, client, timeoutMs, hangUp, caller, rowsAsData }: ImmediateRequest<Request>,
): Promise<Answer> {
  const controller = new AbortController();
  const expire = (): void =>
    controller.abort(new JobError("timeout", `The query ran longer than its limit of ${timeoutMs} ms.`));
  const timer = setTimeout(expire, timeoutMs);
  hangUp.addEventListener("abort", () => controller.abort(hangUp.reason));
  const requestId = randomUUID();
  const startedAt = performance.now();
  let failure: Failure | undefined;
  try {
    hangUp.throwIfAborted();
    if (client.breaker.open) throw new ClientUnavailableError(client.name, "its circuit breaker is open");
    const result = await executor.run(client, compiler(gateway, request), {
      purpose: "immediate",
      backendName: `athena-jobs ${requestId}`,
      signal: controller.signal,
      limit: config.jobs.max_result_bytes <= IN_MEMORY.bytes ? storedResultLimit(config) : IN_MEMORY,
      saveCheckpoint: async () => {},
      dropCheckpoint() {},
    });
    const presented = presentResult(result);
    const answer = gateway.answer?.(request, presented) ?? { message: "Query executed", data: presented };
    return rowsAsData && "message" in answer
      ? forGatewayClient(gateway.kind, answer.message, presented)
      : answer;
  } catch (error) {
    const cause = explain(error);
    if (cause instanceof JobError && !maySeeErrorDetail(caller, gateway.tableOf?.(request)))
      cause.details.detail = undefined;
    failure = toHttpError(cause) ?? { status: 500, code: "internal_error" };
    throw cause;
  } finally {
    clearTimeout(timer);
    const run = {
      requestId,
      clientName: client.name,
      deferred: false,
      durationMs: performance.now() - startedAt,
    };
    requests.emit("served", served(gateway, request, run, failure));
  }
}

/** That client takes `data` for the rows, and reads the counts from beside it. */
function forGatewayClient(kind: string, message: string, result: PresentedResult): Answer {
  const { rows, row_count, command, count, post_processing, notices } = result;
  const wrote = kind === "gateway_query" ? command !== "SELECT" : kind !== "gateway_fetch";
  return {
    contentType: "application/json; charset=utf-8",
    content: stringifyExactJson({
      status: "success",
      message,
      data: rows,
      count: count ?? (kind === "gateway_fetch" ? null : row_count),
      affected_rows: wrote ? row_count : undefined,
      post_processing,
      notices,
    }),
  };
}

function explain(error: unknown): unknown {
  if (error instanceof CommitInDoubt)
    return outcomeUnknown(
      "its COMMIT was not confirmed, and the client or its synchronous standby is still unreachable",
    );
  return sqlState(error) ? toJobError(error) : error;
}
