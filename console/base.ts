/** Where the console is served, such as `/console`, or `/ops/jobs/console` behind a proxy. This script is in its `assets` folder. */
export const BASE = new URL(import.meta.url).pathname.replace(/\/assets\/[^/]*$/, "");
export const SERVICE_URL = location.origin + BASE.replace(/\/console$/, "");

// A relative address would be read again, and wrongly, after each move to another page.
document.querySelector("link[rel=icon]")?.setAttribute("href", `${BASE}/icon.svg`);
