import { BASE, SERVICE_URL } from "./base.ts";
import { sessionKey } from "./session.ts";

const KEEP_AWAKE_MS = 10_000;
const STARTED = "The download has started";
let keepAwake: number | undefined;

async function startWorker(): Promise<ServiceWorker | undefined> {
  // Missing on plain HTTP, and refused where the user blocks site data.
  const registration = await navigator.serviceWorker
    ?.register(`${BASE}/download-worker.js`, { scope: `${BASE}/download/` })
    .catch(() => undefined);
  const worker = registration?.active ?? registration?.waiting ?? registration?.installing;
  while (worker && worker.state !== "activated") {
    if (worker.state === "redundant") return undefined;
    await new Promise((resolve) => worker.addEventListener("statechange", resolve, { once: true }));
  }
  return worker ?? undefined;
}

/** Has the browser stream an admin route's answer to disk. */
export async function download(path: string): Promise<string> {
  const key = sessionKey.get() ?? "";
  const worker = await startWorker();
  if (!worker) {
    const url = new URL(SERVICE_URL + path);
    url.searchParams.set("api_key", key);
    Object.assign(document.createElement("a"), { href: url.href, download: "" }).click();
    return STARTED;
  }
  const { port1, port2 } = new MessageChannel();
  const answer = await new Promise<{ address: string } | { error: string }>((resolve) => {
    port1.onmessage = (event) => resolve(event.data);
    worker.postMessage({ path: SERVICE_URL + path, key }, [port2]);
  });
  port1.close();
  if ("error" in answer) throw new Error(answer.error);
  // A browser may stop a worker that gets no events, even in the middle of a download.
  clearInterval(keepAwake);
  keepAwake = window.setInterval(() => worker.postMessage(null), KEEP_AWAKE_MS);
  location.assign(answer.address);
  return STARTED;
}
