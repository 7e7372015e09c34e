import { z } from "zod";
import {
  boolean,
  integer,
  listOf,
  MAX_INT32,
  SECONDS,
  setting,
} from "../../../src/config/setting-schemas.ts";

const routePrefix = setting('a path that starts with "/"', (text) =>
  text.startsWith("/") ? text : undefined,
);

export const admissionSettings = z.object({
  admission_limit_enabled: boolean.default(false),
  admission_global_requests_per_window: integer(0).default(5000),
  admission_per_client_requests_per_window: integer(0).default(1000),
  admission_window_secs: integer(1, MAX_INT32, SECONDS).default(1),
  admission_defer_on_limit_enabled: boolean.default(true),
  admission_defer_route_prefixes: listOf(routePrefix, "paths").default(["/gateway/query"]),
});

declare module "../../../src/config/config.ts" {
  interface GatewaySettings extends z.output<typeof admissionSettings> {}
}
