import { readFile } from "node:fs/promises";
import { extname, join } from "node:path";
import { z } from "zod";
import { packageRoot } from "../package-root.ts";
import { HttpError, notFound } from "./http-error.ts";
import { defineRoute, type RawAnswer, type Route } from "./route.ts";

const HTML = "text/html; charset=utf-8";
const CONTENT_TYPES: Record<string, string> = {
  ".html": HTML,
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
};

// The build has no other shape of name, and none of these can leave the folder.
const BUILT_FILE = /^(assets\/)?\w[\w-]{0,99}\.(html|js|css|svg)$/;
// The console's own addresses have no dots: it keeps names in the query string.
const PAGE = /^(?!assets\/)[\w/-]*$/;

const SECURITY_HEADERS = {
  "content-security-policy": [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "worker-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join("; "),
  "referrer-policy": "no-referrer",
  "cross-origin-opener-policy": "same-origin",
};

/** Serves the built console. Every address that is not a file gets its page, so deep links work. */
export function consoleRoutes(folder: string = join(packageRoot, "dist/console")): Route[] {
  async function file(name: string): Promise<RawAnswer | undefined> {
    const content = await readFile(join(folder, name)).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== "ENOENT") throw error;
    });
    if (!content) return undefined;
    // Only the names under assets/ hold a hash of their content.
    const cache = name.startsWith("assets/") ? "public, max-age=31536000, immutable" : "no-cache";
    return {
      content,
      contentType: CONTENT_TYPES[extname(name)] as string,
      headers: { ...SECURITY_HEADERS, "cache-control": cache },
    };
  }

  /** `toFolder` leads from the address to the console's folder. */
  async function serve(path: string, toFolder: string): Promise<RawAnswer> {
    if (PAGE.test(path)) {
      const page = await file("index.html");
      if (page) return { ...page, content: String(page.content).replaceAll('="./', `="${toFolder}`) };
      throw new HttpError(503, "console_not_built", "The console is not built. Run `npm run build`.");
    }
    const found = BUILT_FILE.test(path) && (await file(path));
    if (!found) throw notFound("such file in the console");
    return found;
  }

  const common = { method: "GET", access: "open", responses: { 200: "text/html" } } as const;
  return [
    defineRoute({
      ...common,
      path: "/console",
      summary: "The web console",
      handle: () => serve("", "console/"),
    }),
    defineRoute({
      ...common,
      path: "/console/*path",
      summary: "A page or a file of the web console",
      params: z.object({ path: z.string() }),
      handle: ({ params }) => serve(params.path, "../".repeat(params.path.split("/").length - 1) || "./"),
    }),
  ];
}
