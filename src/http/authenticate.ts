import { createHash, timingSafeEqual } from "node:crypto";
import type { FastifyRequest } from "fastify";
import { HttpError } from "./http-error.ts";

function digest(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

/** Every key that the request carries. A proxy in front may use `Authorization` for a token of its own. */
function presentedKeys({ headers, query }: FastifyRequest): string[] {
  const bearer = /^Bearer +(.+)$/i.exec(headers.authorization ?? "")?.[1];
  const places = [
    headers.apikey,
    headers["x-api-key"],
    headers["x-athena-key"],
    bearer,
    (query as { api_key?: unknown }).api_key,
  ];
  return places.filter((key) => typeof key === "string" && key !== "") as string[];
}

export function adminKeyCheck(adminKey: string | undefined): (request: FastifyRequest) => void {
  // Digests are of equal length, so the comparison takes the same time for any key.
  const expected = adminKey === undefined ? undefined : digest(adminKey);
  return (request) => {
    const keys = presentedKeys(request);
    if (expected && keys.some((key) => timingSafeEqual(digest(key), expected))) return;
    const message =
      keys.length > 0 ? "The key is not valid." : "This route needs a key. Send it in the X-API-Key header.";
    throw new HttpError(401, "unauthorized", message, { headers: { "www-authenticate": "Bearer" } });
  };
}
