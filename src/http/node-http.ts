import { createRequire } from "node:module";

/** An `import` of node:http reads its WebSocket export, and so loads a second HTTP client that takes several megabytes. */
export const http: typeof import("node:http") = createRequire(import.meta.url)("node:http");
