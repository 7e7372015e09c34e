import { parseExactJson } from "../src/api/exact-json.ts";
import { unifyColumns } from "./column-types.ts";
import { encodeBody } from "./encode-body.ts";
import { AthenaJobsError } from "./error.ts";
import { pause, retryDelayMs } from "./retry.ts";

export interface ClientOptions {
  /** Where the service is, with any path prefix that a proxy adds. */
  url: string;
  /** The admin key or an API key. Undefined is an error, so that it can come straight from the environment. */
  key: string | undefined;
  /** The client database of requests that name none. */
  client?: string;
  /** How often a request that is safe to repeat is repeated. 4 unless given. */
  retries?: number;
  /** What a number becomes when a double would change its digits. A `RawJson` unless given. */
  inexact?: (digits: string) => unknown;
  /** What every value of a `bigint` or `numeric` column becomes, such as `String`. Float columns are then all numbers. */
  exactColumns?: (digits: string) => unknown;
  fetch?: typeof fetch;
}

export interface CallOptions {
  signal?: AbortSignal;
}

export interface Call extends CallOptions {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  path: string;
  query?: object;
  headers?: Record<string, string | number | undefined>;
  body?: unknown;
  /** Whether sending it twice does what sending it once does. True of GET unless given. */
  repeatable?: boolean;
}

export interface Reply<Data> {
  status: number;
  message: string;
  data: Data;
  /** The whole answer, for the one route that has no envelope. */
  whole: unknown;
}

export interface Transport {
  send<Data>(call: Call): Promise<Reply<Data>>;
  data<Data>(method: Call["method"], path: string, rest?: Omit<Call, "method" | "path">): Promise<Data>;
  /** The response, with its body unread. */
  open(call: Call): Promise<Response>;
}

/** A path in which each value is one segment, whatever it holds. */
export function route(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  const segments = values.map((value) => {
    // A URL parser would resolve these, and so reach another route.
    if (/^\.{0,2}$/.test(String(value)))
      throw new AthenaJobsError(0, "invalid_request", `"${value}" is not a name or an id.`);
    return encodeURIComponent(value);
  });
  return String.raw(parts, ...segments);
}

function given(values: object = {}): [string, string][] {
  return Object.entries(values)
    .filter(([, value]) => value !== undefined && value !== null)
    .map(([name, value]) => [name, String(value)]);
}

function baseOf(url: string): string {
  if (!/^https?:\/\/[^/@?#\s]+(\/[^?#]*)?$/i.test(url))
    throw new TypeError("The URL must look like http://host:port, with no user name and no query string.");
  return new URL(url).href.replace(/\/+$/, "");
}

function unexpected({ status }: Response, base: string): AthenaJobsError {
  const message = `${base} gave an answer (HTTP ${status}) that does not come from athena-jobs. Check the URL and any proxy.`;
  return new AthenaJobsError(status, "unexpected_response", message);
}

function objectIn(text: string, parse: (text: string) => unknown): Record<string, unknown> {
  try {
    return Object(parse(text));
  } catch (error) {
    if (error instanceof SyntaxError) return {};
    throw error;
  }
}

export function createTransport(options: ClientOptions): Transport {
  const { key, retries = 4, inexact } = options;
  const base = baseOf(options.url);
  // Checked here, because the error of fetch would quote the key.
  if (typeof key !== "string" || !/^[\x20-\x7e\xa0-\xff]+$/.test(key.trim()))
    throw new TypeError("The key is empty, or holds a character that an HTTP header cannot carry.");
  if (!Number.isInteger(retries) || retries < 0)
    throw new TypeError("retries must be a whole number from 0.");

  async function refusal(response: Response): Promise<AthenaJobsError> {
    const { code, message, details } = objectIn(await response.text(), JSON.parse);
    if (typeof code !== "string" || typeof message !== "string") return unexpected(response, base);
    return new AthenaJobsError(response.status, code, message, Object(details));
  }

  function unanswered(cause: unknown): AthenaJobsError {
    const inner = (cause as { cause?: { message?: string; code?: string } } | undefined)?.cause;
    const reason = inner?.message || inner?.code || (cause instanceof Error ? cause.message : cause);
    return new AthenaJobsError(0, "network_error", `No answer from ${base}: ${reason}`, {}, { cause });
  }

  async function exchange<Body>(
    { method, path, query, headers, body, signal, repeatable = method === "GET" }: Call,
    read: (response: Response) => Promise<Body>,
  ): Promise<{ response: Response; body: Body }> {
    const search = new URLSearchParams(given(query)).toString();
    const init: RequestInit = {
      method,
      signal,
      // Following a redirect would hand the key to another address.
      redirect: "manual",
      headers: new Headers(
        given({ ...headers, "x-api-key": key, "content-type": body ? "application/json" : undefined }),
      ),
      body: body ? encodeBody(body) : undefined,
    };
    for (let made = 0; ; made++) {
      let error: AthenaJobsError;
      let failure = { status: 0, retryAfter: null as string | null };
      try {
        const response = await (options.fetch ?? fetch)(`${base}${path}${search && `?${search}`}`, init);
        if (response.ok) return { response, body: await read(response) };
        error = await refusal(response);
        failure = { status: response.status, retryAfter: response.headers.get("retry-after") };
      } catch (cause) {
        signal?.throwIfAborted();
        error = unanswered(cause);
      }
      const delay = repeatable && made < retries ? retryDelayMs(failure, made) : undefined;
      if (delay === undefined) throw error;
      await pause(delay, signal);
    }
  }

  async function send<Data>(call: Call): Promise<Reply<Data>> {
    const { response, body } = await exchange(call, (answer) => answer.text());
    const whole = objectIn(body, (text) => parseExactJson(text, { inexact }));
    if (!("data" in whole)) throw unexpected(response, base);
    if (options.exactColumns) unifyColumns(whole.data, options.exactColumns);
    return { status: response.status, message: String(whole.message ?? ""), data: whole.data as Data, whole };
  }

  return {
    send,
    data: async <Data>(method: Call["method"], path: string, rest = {}) =>
      (await send<Data>({ ...rest, method, path })).data,
    open: async (call) => (await exchange(call, async () => undefined)).response,
  };
}
