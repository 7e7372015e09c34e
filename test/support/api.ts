import { until } from "./until.ts";

export const ADMIN_KEY = "test-admin-key";

type Headers = Record<string, string | undefined>;

export type Api = ReturnType<typeof apiAt>;

/** Plain HTTP calls with the admin key. A header set to undefined is left out. */
export function apiAt(url: string, keyHeader = "x-api-key") {
  async function call(method: string, path: string, body?: unknown, headers: Headers = {}) {
    const all = Object.entries({ [keyHeader]: ADMIN_KEY, "content-type": "application/json", ...headers });
    const response = await fetch(url + path, {
      method,
      headers: all.filter(([, value]) => value !== undefined) as [string, string][],
      body:
        body === undefined || typeof body === "string" || body instanceof Uint8Array
          ? body
          : JSON.stringify(body),
    });
    const text = await response.text();
    const json = response.headers.get("content-type")?.startsWith("application/json")
      ? JSON.parse(text)
      : undefined;
    return { status: response.status, headers: response.headers, text, body: json, data: json?.data };
  }

  const get = (path: string, headers?: Headers) => call("GET", path, undefined, headers);
  const post = (path: string, body?: unknown, headers?: Headers) => call("POST", path, body, headers);
  const query = (request: unknown, headers?: Headers) =>
    post("/gateway/query", typeof request === "string" ? { query: request } : request, {
      "x-athena-client": "app",
      ...headers,
    });

  async function defer(request: unknown, headers?: Headers): Promise<string> {
    const answer = await query(request, { "x-athena-defer": "true", ...headers });
    if (answer.status !== 202) throw new Error(`Not deferred: ${answer.status} ${answer.text}`);
    return answer.data.request_id;
  }

  async function ended(id: string, seconds = 40) {
    const { data, text } = await get(`/gateway/deferred/${id}?wait=${seconds}`);
    if (!data?.completed_at) throw new Error(`The request has not ended: ${text}`);
    return data;
  }

  const job = async (id: string) => (await get(`/admin/jobs/${id}`)).data;

  return {
    url,
    call,
    get,
    post,
    query,
    defer,
    ended,
    job,
    run: async (request: unknown, headers?: Headers) => ended(await defer(request, headers)),
    reaches: (id: string, status: string, timeoutMs?: number) =>
      until(
        async () => {
          const found = await job(id);
          return found.status === status && found;
        },
        { what: `job ${id} to be ${status}`, timeoutMs },
      ),
    /** The value of one series, written as it is in the exposition, or undefined. */
    async metric(series: string) {
      const line = (await get("/metrics")).text.split("\n").find((text) => text.startsWith(`${series} `));
      return line === undefined ? undefined : Number(line.slice(series.length));
    },
  };
}
