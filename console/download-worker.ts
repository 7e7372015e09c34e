// A link cannot carry a header. This service worker fetches with the key, and hands the open answer to
// the browser under a one-time address, so the file streams to disk and the key is in no URL.

interface Order {
  path: string;
  key: string;
}

declare function addEventListener(
  type: "message",
  listener: (event: MessageEvent<Order | null> & { waitUntil(work: Promise<void>): void }) => void,
): void;
declare function addEventListener(
  type: "fetch",
  listener: (event: { request: Request; respondWith(response: Response): void }) => void,
): void;

const FOLDER = location.pathname.replace(/[^/]*$/, "download/");
const opened = new Map<string, Response>();

async function open({ path, key }: Order): Promise<{ address: string } | { error: string }> {
  try {
    const response = await fetch(path, { headers: { "x-api-key": key }, cache: "no-store" });
    if (!response.ok) {
      const refusal = await response.json().catch(() => undefined);
      return { error: refusal?.message ?? `The download was refused with status ${response.status}.` };
    }
    const address = FOLDER + crypto.randomUUID();
    opened.set(address, response);
    return { address };
  } catch {
    return { error: "The service could not be reached." };
  }
}

addEventListener("message", (event) => {
  if (event.data) event.waitUntil(open(event.data).then((answer) => event.ports[0]?.postMessage(answer)));
});

addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  event.respondWith(opened.get(pathname) ?? new Response("This download has expired.", { status: 410 }));
  opened.delete(pathname);
});

export {};
