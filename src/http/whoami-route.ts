import { z } from "zod";
import { keyIdentity } from "../api/api-keys.ts";
import { flagText } from "../api/common.ts";
import type { Services } from "../services.ts";
import { hasOperatorRight } from "./caller.ts";
import { defineRoute, type Route } from "./route.ts";

export function whoamiRoute({ queue }: Services): Route {
  return defineRoute({
    method: "GET",
    path: "/admin/whoami",
    summary: "What the key may do",
    access: "admin",
    right: "jobs.view",
    query: z.strictObject({ kinds: flagText.optional().describe("True adds admin_only_kinds") }),
    responses: { 200: keyIdentity },
    handle: ({ caller, query }) => ({
      message: "Key accepted",
      data: {
        name: caller.name,
        admin: caller.isAdmin,
        can_operate: hasOperatorRight(caller, "jobs.operate"),
        client_name: caller.clientName,
        admin_only_kinds: query.kinds ? queue.kindsWhere(({ onCall }) => onCall !== "operate") : undefined,
      },
    }),
  });
}
