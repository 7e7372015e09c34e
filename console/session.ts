import { MutationCache, QueryCache, QueryClient } from "@tanstack/react-query";
import { type AthenaJobsClient, AthenaJobsError, createClient } from "../sdk/index.ts";
import { SERVICE_URL } from "./base.ts";
import { savedStore } from "./store.ts";

export const POLL_MS = { quick: 2000, usual: 5000, slow: 30_000 };
export const IN_BACKGROUND = { wait: 0 };
const READ_TIMEOUT_MS = 20_000;

export const sessionKey = savedStore<string | null>("sessionStorage", "key", null);

function connect(key: string): AthenaJobsClient {
  return createClient({
    url: SERVICE_URL,
    key,
    // Polling is the retry, and an outage should show at once.
    retries: 0,
    // A read that hangs would stop its polling, and leave old data looking live.
    fetch: (url, init) =>
      fetch(url, {
        ...init,
        cache: "no-store",
        signal: init?.method === "GET" ? AbortSignal.timeout(READ_TIMEOUT_MS) : undefined,
      }),
  });
}

export function api(): AthenaJobsClient {
  return connect(sessionKey.get() ?? "");
}

export async function signIn(key: string): Promise<void> {
  await connect(key).whoami();
  sessionKey.set(key);
}

function signOutIfRefused(error: Error): void {
  if (error instanceof AthenaJobsError && error.status === 401) sessionKey.set(null);
}

export const queries = new QueryClient({
  queryCache: new QueryCache({ onError: signOutIfRefused }),
  mutationCache: new MutationCache({ onError: signOutIfRefused }),
  // "always", because the service may be on loopback, and an action must never wait to be sent later.
  defaultOptions: {
    queries: { retry: false, refetchInterval: POLL_MS.usual, networkMode: "always" },
    mutations: { networkMode: "always" },
  },
});

sessionKey.subscribe(() => {
  if (sessionKey.get() === null) queries.getQueryCache().clear();
});
