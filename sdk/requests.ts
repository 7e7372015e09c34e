import { AthenaJobsError, jobFailure } from "./error.ts";
import { type Call, type CallOptions, route, type Transport } from "./transport.ts";
import type * as Wire from "./wire.ts";

// Under the 30 s at which many proxies give up on an answer.
const LONG_POLL_SECONDS = 25;

export interface RunOptions extends CallOptions {
  /** The client database. The one given to `createClient` unless given. */
  client?: string;
  timeoutMs?: number;
}

export interface DeferOptions extends RunOptions {
  /** A random one unless given. Give your own to make repeats across restarts safe too. */
  idempotencyKey?: string;
  priority?: number;
  runAt?: Date | string;
  maxAttempts?: number;
  /** Names a stream within the client, whose requests take effect in order. */
  orderKey?: string;
  /** False takes a write out of order. */
  ordered?: boolean;
}

export type Row = Record<string, unknown>;
export type CompletedRequest = Wire.DeferredStatus & { status: "completed"; result: Wire.QueryResult };
type Sql = string | Wire.QueryRequest;
type Submit<Request> = (request: Request, options?: DeferOptions) => Promise<Wire.DeferredReceipt>;
type Run<Request, Answer> = (request: Request, options?: RunOptions) => Promise<Answer>;

export interface RequestCalls {
  /** Runs SQL at once. Never retried. */
  query<Shape = Wire.QueryResult["rows"][number]>(
    request: Sql,
    options?: RunOptions,
  ): Promise<Omit<Wire.QueryResult, "rows"> & { rows: Shape[] }>;
  fetch: Run<Wire.FetchRequest, Wire.FetchAnswer>;
  insert: Run<Wire.InsertRequest, Wire.InsertAnswer>;
  update: Run<Wire.UpdateRequest, Wire.UpdateAnswer>;
  delete: Run<Wire.DeleteRequest, Wire.DeleteAnswer>;
  rpc: Run<Wire.RpcRequest, Wire.RpcAnswer>;
  /** Each queues a request, under an idempotency key that makes its retries safe. */
  defer: {
    query: Submit<Sql>;
    fetch: Submit<Wire.FetchRequest>;
    insert: Submit<Wire.InsertRequest>;
    update: Submit<Wire.UpdateRequest>;
    delete: Submit<Wire.DeleteRequest>;
    rpc: Submit<Wire.RpcRequest>;
  };
  /** `wait` holds the answer until the request ends, for that many seconds at most. */
  status(id: string, options?: CallOptions & { wait?: number }): Promise<Wire.DeferredStatus>;
  /** Resolves when the request completes, and rejects with its error when it fails or is cancelled. */
  wait(id: string, options?: CallOptions): Promise<CompletedRequest>;
  page(id: string, options?: CallOptions & { cursor?: string }): Promise<Wire.ResultPage>;
  /** Waits for the request, then yields every row, holding one page at a time. */
  rows<Shape = Row>(id: string, options?: CallOptions): AsyncGenerator<Shape, void>;
  /** The whole result, as a response whose body is still to be read. */
  download(id: string, format: "csv" | "ndjson", options?: CallOptions): Promise<Response>;
  cancel(id: string, options?: CallOptions): Promise<Wire.DeferredStatus>;
  requeue(id: string, options?: CallOptions): Promise<Wire.DeferredStatus>;
}

/** Not `randomUUID`, which a browser offers only on HTTPS pages. */
function randomKey(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function requestCalls({ send, data, open }: Transport, defaultClient?: string): RequestCalls {
  function call(method: Call["method"], name: string, request: string | object, options: RunOptions): Call {
    const { client = defaultClient, timeoutMs, signal } = options;
    return {
      method,
      path: `/gateway/${name}`,
      signal,
      body: typeof request === "string" ? { query: request } : request,
      headers: { "x-athena-client": client, "x-athena-timeout-ms": timeoutMs },
    };
  }

  function run<Answer>(method: Call["method"], name: string): Run<string | object, Answer> {
    return async (request, options = {}) => {
      const reply = await send(call(method, name, request, options));
      if (reply.status !== 202) return (name === "rpc" ? reply.whole : reply.data) as Answer;
      // The admission limit queued it. Its answer has another shape, and a repeat would run it twice.
      const receipt = reply.data as Wire.DeferredReceipt;
      const message = `The service is over its admission limit and queued the request as ${receipt.request_id}. Wait for that; do not send it again.`;
      throw new AthenaJobsError(202, "deferred", message, receipt);
    };
  }

  function submit(method: Call["method"], name: string): Submit<string | object> {
    return async (request, options = {}) => {
      const { idempotencyKey = randomKey(), priority, runAt, maxAttempts, orderKey, ordered } = options;
      if (runAt instanceof Date && Number.isNaN(runAt.getTime()))
        throw new AthenaJobsError(0, "invalid_request", "runAt is an invalid Date. Nothing was sent.");
      const plain = call(method, name, request, options);
      const headers = {
        ...plain.headers,
        "x-athena-defer": "true",
        "idempotency-key": idempotencyKey,
        "x-athena-priority": priority,
        "x-athena-run-at": runAt instanceof Date ? runAt.toISOString() : runAt,
        "x-athena-max-attempts": maxAttempts,
        // A header holds bytes.
        "x-athena-order-key": orderKey && String.fromCharCode(...new TextEncoder().encode(orderKey)),
        "x-athena-ordered": ordered?.toString(),
      };
      try {
        return (await send<Wire.DeferredReceipt>({ ...plain, headers, repeatable: true })).data;
      } catch (error) {
        // It may have been accepted all the same, and only this key finds out safely.
        if (error instanceof AthenaJobsError) error.details.idempotency_key = idempotencyKey;
        throw error;
      }
    };
  }

  const status: RequestCalls["status"] = async (id, { wait, signal } = {}) =>
    data("GET", route`/gateway/deferred/${id}`, { query: { wait }, signal });

  const page: RequestCalls["page"] = async (id, { cursor, signal } = {}) =>
    data("GET", route`/gateway/deferred/${id}/result`, { query: { cursor }, signal });

  const wait: RequestCalls["wait"] = async (id, { signal } = {}) => {
    for (;;) {
      const request = await status(id, { wait: LONG_POLL_SECONDS, signal });
      if (request.status === "completed") return request as CompletedRequest;
      if (request.status === "failed" || request.status === "cancelled")
        throw jobFailure(request, { request_id: id });
    }
  };

  async function* rows<Shape>(id: string, { signal }: CallOptions = {}): AsyncGenerator<Shape, void> {
    let current: Wire.ResultPage = (await wait(id, { signal })).result;
    for (;;) {
      for (const row of current.rows) {
        signal?.throwIfAborted();
        yield row as Shape;
      }
      if (current.next_cursor === null) return;
      current = await page(id, { cursor: current.next_cursor, signal });
    }
  }

  return {
    query: run("POST", "query") as RequestCalls["query"],
    fetch: run("POST", "fetch"),
    insert: run("PUT", "insert"),
    update: run("POST", "update"),
    delete: run("DELETE", "delete"),
    rpc: run("POST", "rpc"),
    defer: {
      query: submit("POST", "query"),
      fetch: submit("POST", "fetch"),
      insert: submit("PUT", "insert"),
      update: submit("POST", "update"),
      delete: submit("DELETE", "delete"),
      rpc: submit("POST", "rpc"),
    },
    status,
    wait,
    page,
    rows,
    download: async (id, format, options) =>
      open({ ...options, method: "GET", path: route`/gateway/deferred/${id}/result`, query: { format } }),
    cancel: async (id, options) => data("POST", route`/gateway/deferred/${id}/cancel`, options),
    requeue: async (id, options) => data("POST", route`/gateway/deferred/${id}/requeue`, options),
  };
}
