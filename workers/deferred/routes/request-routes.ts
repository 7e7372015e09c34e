import { Readable } from "node:stream";
import { z } from "zod";
import { deferredStatus, resultPage, resultQuery, statusQuery } from "../../../src/api/deferred.ts";
import { parseExactJson } from "../../../src/api/exact-json.ts";
import { jobId } from "../../../src/api/jobs.ts";
import type { Services } from "../../../src/feature.ts";
import { type Caller, mayReach } from "../../../src/http/caller.ts";
import { badRequest, HttpError, notFound } from "../../../src/http/http-error.ts";
import { cancelJob, cancelMessage, requeueJob } from "../../../src/http/job-actions.ts";
import { type Answer, defineRoute, type Route } from "../../../src/http/route.ts";
import { hasEnded, type JobRecord, readPayload } from "../../../src/queue/store/read-jobs.ts";
import { type GatewayKind, type Payload, resultSummary } from "../gateway-kind.ts";
import { csvHeader, csvRowEncoder, jsonRowEncoder } from "../results/encode-rows.ts";
import type { TextRow } from "../results/encode-value.ts";
import { presentPage, presentResult } from "../results/present-result.ts";
import type { StoredResult } from "../results/result-collector.ts";
import { readPage } from "../results/result-pages.ts";
import type { Executor } from "../sql/executor.ts";
import { maySeeErrorDetail, requireRights } from "./authorize.ts";
import { requireRelatedRights } from "./related-tables.ts";

const MAX_WAITING_REQUESTS = 5000;
const CANCELLED = "cancelled: The request was cancelled.";

type RequestRecord = JobRecord<StoredResult>;

/** A job, with the request that it stands for. */
interface Found {
  job: RequestRecord;
  gateway: GatewayKind<Payload>;
  request: Payload | undefined;
}

function presentRequest({ job, gateway, request }: Found): unknown {
  const { client_name, result, error, started_at, completed_at } = job;
  const run = {
    clientName: client_name ?? "",
    ranMs: Date.parse(completed_at ?? "") - Date.parse(started_at ?? ""),
  };
  return {
    request_id: job.id,
    kind: job.kind,
    client_name,
    status: job.status,
    attempts: job.attempts,
    created_at: job.created_at,
    run_at: job.run_at,
    started_at,
    completed_at,
    error,
    result: result && presentResult(result),
    client: client_name,
    method: gateway.method,
    route: gateway.path,
    storage: "athena",
    deferred_reason: request?.gateway_row?.reason ?? null,
    updated_at: completed_at ?? started_at ?? job.created_at,
    next_attempt_at: job.status === "queued" && Date.parse(job.run_at) > Date.now() ? job.run_at : null,
    error_message: job.status === "cancelled" ? CANCELLED : error && `${error.code}: ${error.message}`,
    result_summary: result && request ? resultSummary(gateway, request, result, run) : null,
  };
}

/** The routes for a request that has been queued. */
export function requestRoutes(
  { clients, db, queue }: Services,
  executor: Executor,
  kinds: GatewayKind<Payload>[],
): Route[] {
  const common = {
    access: "gateway",
    params: z.object({ id: z.string().toLowerCase() }),
    responses: { 200: deferredStatus },
  } as const;

  /** Another client's job is not found at all, so that a key learns nothing of it. */
  async function find(id: string, caller: Caller, waitMs = 0, signal?: AbortSignal): Promise<Found> {
    if (!jobId.safeParse(id).success) throw notFound(`deferred request ${id}`);
    const read = (ms = 0): Promise<RequestRecord | undefined> => queue.read<StoredResult>(id, ms, signal);
    const first = (await read()) ?? (await queue.fetchJob?.(id, false).then(() => read()));
    const gateway = kinds.find(({ kind }) => kind === first?.kind);
    if (!first || !gateway || !mayReach(caller, first.client_name ?? ""))
      throw notFound(`deferred request ${id}`);
    const stored = gateway.payload.safeParse(parseExactJson(await readPayload(db, id)));
    const request = stored.data;
    // A key is checked before it may wait.
    if (!caller.isAdmin) {
      if (!request) throw stored.error;
      caller.requireAddress?.(first.client_name ?? "");
      requireRights(caller, gateway.needs(request));
      await requireRelatedRights(
        executor,
        () => clients.require(first.client_name ?? ""),
        gateway,
        request,
        caller,
      );
    }
    const job = waitMs > 0 && !hasEnded(first.status) ? await read(waitMs) : first;
    if (!job) throw notFound(`deferred request ${id}`);
    const hidesDetail = request && !maySeeErrorDetail(caller, gateway.tableOf?.(request));
    const error = job.error && hidesDetail ? { ...job.error, detail: undefined } : job.error;
    return { job: { ...job, error }, gateway, request };
  }

  async function rowsOf(id: string, result: StoredResult, page: number): Promise<TextRow[]> {
    const rows = page === 0 ? result.rows : await readPage(db, id, result.more?.claim ?? 0, page);
    if (!rows)
      throw new HttpError(
        409,
        "result_replaced",
        "The result was removed or replaced while it was being read.",
      );
    return rows;
  }

  /** Reads a page at a time, so that a slow reader holds neither the whole result nor a connection. */
  function download(id: string, result: StoredResult, firstPage: number, format: "ndjson" | "csv"): Answer {
    const toJson = jsonRowEncoder(result.columns, result);
    const encode = format === "csv" ? csvRowEncoder(result.columns) : (row: TextRow) => `${toJson(row)}\n`;
    async function* chunks(): AsyncGenerator<string> {
      if (format === "csv" && result.columns.length > 0) yield csvHeader(result.columns);
      for (let page = firstPage; page <= (result.more?.pages ?? 0); page++) {
        yield (await rowsOf(id, result, page)).map(encode).join("");
      }
    }
    return {
      contentType: format === "csv" ? "text/csv; charset=utf-8" : "application/x-ndjson",
      headers: { "content-disposition": `attachment; filename="${id}.${format}"` },
      content: Readable.from(chunks(), { objectMode: false }),
    };
  }

  return [
    defineRoute({
      ...common,
      method: "GET",
      path: "/gateway/deferred/:id",
      summary: "The status of a deferred request, with the first page of its result",
      query: statusQuery,
      async handle({ params, query: { wait }, caller, hangUp }) {
        if (wait > 0 && queue.waitingRequests >= MAX_WAITING_REQUESTS) {
          const message = `${MAX_WAITING_REQUESTS} requests are already waiting on this process. Ask without wait, or later.`;
          throw new HttpError(429, "too_many_waiting", message, { headers: { "retry-after": "1" } });
        }
        const found = await find(params.id, caller, wait * 1000, wait > 0 ? hangUp() : undefined);
        return { message: `Request ${found.job.status}`, data: presentRequest(found) };
      },
    }),
    defineRoute({
      ...common,
      method: "GET",
      path: "/gateway/deferred/:id/result",
      summary: "A page of the result, or with format all of it as NDJSON or CSV",
      query: resultQuery,
      responses: { 200: resultPage },
      async handle({ params: { id }, query: { cursor, format }, caller }) {
        const { result, status } = (await find(id, caller)).job;
        if (!result)
          throw new HttpError(409, "no_result", `Request ${id} is ${status}, so it has no result.`);
        const page = cursor === undefined ? 0 : pageAt(cursor, result);
        if (format !== "json") return download(id, result, page, format);
        return { message: "Result loaded", data: presentPage(result, page, await rowsOf(id, result, page)) };
      },
    }),
    defineRoute({
      ...common,
      method: "POST",
      path: "/gateway/deferred/:id/requeue",
      summary: "Run an ended request again",
      async handle({ params: { id }, caller }) {
        if (caller.isAdmin && jobId.safeParse(id).success) await queue.fetchJob?.(id, true);
        const found = await find(id, caller);
        const job = await requeueJob(queue, found.job);
        return { message: "Request requeued", data: presentRequest({ ...found, job }) };
      },
    }),
    defineRoute({
      ...common,
      method: "POST",
      path: "/gateway/deferred/:id/cancel",
      summary: "Cancel a queued or running request",
      async handle({ params, caller }) {
        const found = await find(params.id, caller);
        const job = await cancelJob(queue, found.job);
        return { message: cancelMessage(job), data: presentRequest({ ...found, job }) };
      },
    }),
  ];
}

function pageAt(cursor: string, { more }: StoredResult): number {
  const [claim, page = 0] = cursor.split("-").map(Number);
  if (!more || claim !== more.claim || page > more.pages) {
    throw badRequest(
      "The cursor does not belong to this result. If the request was run again, start from the first page.",
    );
  }
  return page;
}
