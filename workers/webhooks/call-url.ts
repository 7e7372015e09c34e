import { lookup } from "node:dns";
import http from "node:http";
import https from "node:https";
import type { LookupFunction } from "node:net";
import { unescape as unescapeLeniently } from "node:querystring";
import { JobError } from "../../src/api/job-error.ts";
import { isLinkLocal } from "../../src/http/outgoing-url.ts";
import { packageVersion } from "../../src/package-root.ts";
import { messageOf } from "../../src/postgres/faults.ts";

const TIMEOUT_MS = 10_000;
const MAX_ANSWER_BYTES = 64 * 1024;

export interface Call {
  method: "GET" | "POST";
  headers: Record<string, string>;
  body?: string;
}

export interface Reply {
  status: number;
  retryAfter: string | undefined;
}

function refusal(): JobError {
  return new JobError("address_refused", "The endpoint's address is link-local, so it is not called.");
}

/** Checks the very addresses that the socket gets, so that a second answer from DNS cannot differ. */
export function guardedLookup(resolve: LookupFunction): LookupFunction {
  return (hostname, options, done) =>
    resolve(hostname, options, (error, found, family) => {
      const addresses = error
        ? []
        : typeof found === "string"
          ? [found]
          : found.map(({ address }) => address);
      done(addresses.some(isLinkLocal) ? refusal() : error, found, family);
    });
}

/** Follows no redirect. The answer's body is not kept, and no error quotes the URL. */
export function callUrl(
  target: string,
  { method, headers, body }: Call,
  signal: AbortSignal,
): Promise<Reply> {
  const url = new URL(target);
  if (isLinkLocal(url.hostname)) return Promise.reject(refusal());
  // Node would decode these itself, and throw at a bare "%".
  const auth =
    url.username || url.password
      ? [url.username, url.password].map((part) => unescapeLeniently(part)).join(":")
      : undefined;
  Object.assign(url, { username: "", password: "" });
  return new Promise((resolve, reject) => {
    let reply: Reply | undefined;
    const end = (error?: Error): void => {
      clearTimeout(timer);
      if (reply) resolve(reply);
      else if (signal.aborted) reject(signal.reason);
      else if (error instanceof JobError) reject(error);
      else
        reject(
          new JobError("endpoint_unreachable", `The endpoint did not answer: ${messageOf(error)}`, {
            transient: true,
          }),
        );
    };
    const options = {
      method,
      auth,
      signal,
      lookup: guardedLookup(lookup as LookupFunction),
      headers: { ...headers, "user-agent": `athena-jobs/${packageVersion}` },
    };
    const request = (url.protocol === "https:" ? https : http).request(url, options, (answer) => {
      reply = { status: answer.statusCode ?? 0, retryAfter: answer.headers["retry-after"] };
      // Read only so that the connection can be used again.
      let bytes = 0;
      answer
        .on("error", end)
        .on("close", end)
        .on("data", (chunk: Buffer) => {
          bytes += chunk.length;
          if (bytes > MAX_ANSWER_BYTES) answer.destroy();
        });
    });
    const timer = setTimeout(
      () => request.destroy(new Error(`no answer within ${TIMEOUT_MS} ms`)),
      TIMEOUT_MS,
    );
    request
      .on("error", end)
      .on("close", () => end(new Error("the connection was closed")))
      .end(body);
  });
}
