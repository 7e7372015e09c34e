import { createHash, timingSafeEqual } from "node:crypto";
import type { FastifyRequest } from "fastify";
import { AddressRanges } from "../config/address-ranges.ts";
import type { Config } from "../config/config.ts";
import { ADMIN, type Caller, hasOperatorRight } from "./caller.ts";
import { callerAddress } from "./caller-address.ts";
import { HttpError } from "./http-error.ts";
import type { Route } from "./route.ts";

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
    (query as { apikey?: unknown }).apikey,
  ];
  return places.filter((key) => typeof key === "string" && key !== "") as string[];
}

/** The caller behind an API key, or undefined if the key is not good. Throws if that cannot be checked. */
export type ApiKeyCheck = (
  key: string,
  address: () => string | undefined,
) => Promise<Caller | undefined> | Caller | undefined;

export function authenticator(
  { adminKey, jobs }: Config,
  checkApiKey: ApiKeyCheck | undefined,
): (request: FastifyRequest, route: Route) => Promise<Caller> {
  // Digests are of equal length, so the comparison takes the same time for any key.
  const expected = adminKey === undefined ? undefined : digest(adminKey);
  const proxies = new AddressRanges(jobs.trusted_proxies);
  return async (request, { access, right }) => {
    const keys = presentedKeys(request);
    const asAdmin = keys.concat(request.headers["x-athena-admin-key"] || []);
    if (expected && asAdmin.some((key) => timingSafeEqual(digest(key), expected))) return ADMIN;
    const address = (): string | undefined =>
      callerAddress(request.socket.remoteAddress, request.headers, proxies);
    for (const key of keys) {
      const caller = await checkApiKey?.(key, address);
      if (!caller) continue;
      if (access === "gateway" || (right && hasOperatorRight(caller, right))) return caller;
      if (hasOperatorRight(caller, "jobs.view")) {
        const needed = right ? `the right ${right}` : "the admin key";
        throw new HttpError(403, "forbidden", `This route takes ${needed}.`);
      }
    }
    const refused =
      access === "admin"
        ? `This route takes the admin key${right ? ` or a key with the right ${right}` : ""}, and the key is not valid as that.`
        : "The key is not valid. It may have expired or been revoked.";
    const message = asAdmin.length > 0 ? refused : "This route needs a key. Send it in the X-API-Key header.";
    throw new HttpError(401, "unauthorized", message, { headers: { "www-authenticate": "Bearer" } });
  };
}
