import type { LimitFunction } from "p-limit";
import { stringifyExactJson } from "../../src/api/exact-json.ts";
import { JobError } from "../../src/api/job-error.ts";
import { backendName } from "../../src/clients/attempt-backends.ts";
import { ClientUnavailableError, NotConnectedError } from "../../src/clients/client.ts";
import { outcomeUnknown } from "../../src/clients/commit-evidence.ts";
import { ASK_AGAIN_MS, recoverCommit } from "../../src/clients/recover-commit.ts";
import type { Services } from "../../src/feature.ts";
import { toHttpError } from "../../src/http/http-error.ts";
import { Postponed } from "../../src/queue/attempt-errors.ts";
import { defineJob, type JobDefinition, type SlotGroup } from "../../src/queue/job-definition.ts";
import type { Batching } from "./batch/batching.ts";
import { REQUEST_ERRORS } from "./errors.ts";
import { compiler, type GatewayKind, type Payload, resultSummary, served } from "./gateway-kind.ts";
import { respell } from "./gateway-spellings.ts";
import { presentResult } from "./results/present-result.ts";
import { type StoredResult, storedResultLimit } from "./results/result-collector.ts";
import { AttemptPages } from "./results/result-pages.ts";
import { checkpoint } from "./sql/execution.ts";
import type { Executor } from "./sql/executor.ts";
import { CommitInDoubt } from "./sql/run-guarded.ts";

const CANCELLED = { status: 499, code: "cancelled" };

const RECONNECT_MS = 250;

export interface SharedByKinds {
  executor: Executor;
  batching: Batching;
  slots: SlotGroup;
  pageTurns: LimitFunction;
}

export function gatewayJob<Request extends Payload>(
  { config, clients, db, requests }: Services,
  { executor, batching, slots, pageTurns }: SharedByKinds,
  gateway: GatewayKind<Request>,
): JobDefinition<Request, StoredResult> {
  const limit = storedResultLimit(config);
  const statuses: Record<string, number> = REQUEST_ERRORS;
  return defineJob({
    kind: gateway.kind,
    onCall: "operate",
    holdsData: true,
    disabledBy:
      config.jobs.gateway_queue || config.gateway.deferred_query_worker_enabled
        ? undefined
        : "gateway.deferred_query_worker_enabled",
    payload: gateway.payload,
    slots,
    maxAttempts: config.jobs.max_attempts,
    timeoutMs: config.jobs.query_timeout_ms,
    waitsForClient: true,
    presentResult,
    respell: (request) =>
      respell(gateway.kind, request, (reason) => {
        throw new Error(reason);
      }),
    isWrite: (payload) =>
      "query" in payload ? executor.planner.isWrite(String(payload.query)) : gateway.kind !== "gateway_fetch",
    databaseOperation: (result) => result?.command ?? "",
    batchable: (payload, clientName) =>
      batching.batchable(clientName, compiler(gateway, payload), gateway.tableOf !== undefined),

    async run(payload, attempt) {
      const client = clients.require(attempt.clientName);
      if (clients.isOnHold(client.name)) throw new Postponed("The client is on hold.");
      const pages = new AttemptPages(db, pageTurns, attempt);
      try {
        return await executor.run(client, compiler(gateway, payload), {
          purpose: "deferred",
          backendName: backendName(attempt),
          signal: attempt.signal,
          limit,
          pages,
          log: (line) => attempt.log(line),
          saveCheckpoint: (saved) => attempt.saveCheckpoint(saved),
          dropCheckpoint: () => attempt.dropCheckpoint(),
        });
      } catch (error) {
        // The checkpoint and the pages stay, for `recover`.
        if (error instanceof CommitInDoubt) throw new Postponed(error.message, ASK_AGAIN_MS);
        pages.discard();
        if (error instanceof NotConnectedError) throw new Postponed(error.message, RECONNECT_MS);
        if (error instanceof ClientUnavailableError && client.breaker.open)
          throw new Postponed(error.message);
        throw error;
      }
    },

    storedResult: (payload, result, run) =>
      payload.gateway_row
        ? { ...result, summary: stringifyExactJson(resultSummary(gateway, payload, result, run)) }
        : result,

    ended(payload, { jobId, clientName, status, error, ranMs }) {
      const failure =
        status === "cancelled"
          ? CANCELLED
          : error && toHttpError(new JobError(error.code, "", { ...error, status: statuses[error.code] }));
      requests.emit(
        "served",
        served(
          gateway,
          payload,
          { requestId: jobId, clientName, deferred: true, durationMs: ranMs },
          failure,
        ),
      );
    },

    async recover(_payload, attempt, saved) {
      const commit = saved === undefined ? undefined : checkpoint.parse(saved).commit;
      const committed = await recoverCommit(clients, attempt, commit?.evidence);
      if (saved !== undefined && !commit)
        throw outcomeUnknown("it ran outside our transaction, and its worker was lost");
      return committed ? commit?.result : undefined;
    },
  });
}
