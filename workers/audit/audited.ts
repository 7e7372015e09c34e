import type { Services } from "../../src/feature.ts";
import { toHttpError } from "../../src/http/http-error.ts";
import { publicPath } from "../../src/http/open-routes.ts";
import type { Route } from "../../src/http/route.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import { closeEntry, openEntry } from "./audit-records.ts";
import { answerTarget, requestTarget } from "./audit-target.ts";

function isAudited({ access, method, audit }: Route): boolean {
  return audit === undefined ? access === "admin" && method !== "GET" : audit !== false;
}

/**
 * Makes a route that changes something, or hands out a backup, leave an entry in the audit trail. The entry is
 * stored first, so that a crash cannot hide a change.
 */
export function audited({ db, log }: Services, route: Route): Route {
  if (!isAudited(route)) return route;
  const { fields = [], subject, outcome: wording } = route.audit || {};
  const action = `${route.method} ${publicPath(route.path)}`;
  return {
    ...route,
    async handle(request) {
      const { caller, params } = request;
      const body = Object(request.body);
      if (body.dry_run === true) return route.handle(request);
      const entry = {
        key_name: caller.name,
        key_id: caller.publicId ?? null,
        action,
        summary: route.summary,
        target: requestTarget(params, body, fields),
        fields: Object.keys(body).filter((name) => name !== "dry_run"),
      };
      // A backup must be within reach while the logging database is down, so the request goes on regardless.
      const logInstead = (error: unknown): undefined =>
        void log.warn({ audit: entry }, `The audit entry was not stored: ${messageOf(error)}`);
      const id = await openEntry(db, entry).catch(logInstead);
      const close = async (status: number, outcome: string | null, data?: unknown): Promise<void> => {
        if (id !== undefined)
          await closeEntry(db, id, {
            status,
            outcome,
            target: answerTarget(subject ? (Object(data)[subject] ?? data) : data),
          }).catch(logInstead);
      };
      try {
        const answer = await route.handle(request);
        if ("content" in answer) await close(answer.status ?? 200, null);
        else
          await close(
            answer.status ?? 200,
            (answer.status !== 202 && wording) || answer.message,
            answer.data,
          );
        return answer;
      } catch (error) {
        // Only the code, as an error's text may quote the request.
        const refusal = toHttpError(error);
        await close(refusal?.status ?? 500, refusal?.code ?? "internal_error");
        throw error;
      }
    },
  };
}
