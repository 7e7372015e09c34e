import { auditList, auditQuery } from "../../src/api/audit.ts";
import type { Feature, Services } from "../../src/feature.ts";
import { defineRoute } from "../../src/http/route.ts";
import { deleteOldEntries, listEntries } from "./audit-records.ts";
import { audited } from "./audited.ts";

export function auditTrail(services: Services): Feature {
  const { db } = services;
  return {
    routes: [
      defineRoute({
        method: "GET",
        path: "/admin/audit",
        summary: "Admin changes and backup downloads, newest first",
        access: "admin",
        query: auditQuery,
        responses: { 200: auditList },
        handle: async ({ query }) => ({ message: "Audit trail listed", data: await listEntries(db, query) }),
      }),
    ],
    wrapRoute: (route) => audited(services, route),
    chores: [{ name: "Trimming the audit trail", everyMs: 3_600_000, run: () => deleteOldEntries(db) }],
  };
}
