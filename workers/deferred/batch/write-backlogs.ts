import { writeBacklogs } from "../../../src/api/queues.ts";
import { isChosen } from "../../../src/config/setting-schemas.ts";
import type { Services } from "../../../src/feature.ts";
import { defineRoute, type Route } from "../../../src/http/route.ts";
import { JOBS, longestWaiting } from "../../../src/queue/store/job-view.ts";

const SAMPLE = 200;

// Most of the oldest tickets of a lane are plain writes, and each has waited for half a minute.
const BEHIND_ON_WRITES = `SELECT DISTINCT l.client_name FROM ${longestWaiting("now() - interval '30 s'", SAMPLE)} l
  WHERE l.kind IN ('gateway_query', 'gateway_insert', 'gateway_update', 'gateway_delete')
    AND ${SAMPLE / 2} <= (
      SELECT count(*) FROM ${JOBS} j
      WHERE j.id = ANY(l.ids)
        AND CASE WHEN l.kind <> 'gateway_query' THEN true
                 WHEN j.payload_bytes <= 8192 THEN j.payload::text ~* '"query" ?: ?"(\\s|\\\\[nrt])*(insert|update|delete)\\M' END)
  ORDER BY 1`;

export function writeBacklogsRoute({ db, config }: Services): Route {
  return defineRoute({
    method: "GET",
    path: "/admin/queues/write-backlogs",
    summary: "The clients that are behind on writes and do not use group commit",
    access: "admin",
    responses: { 200: writeBacklogs },
    async handle() {
      const behind = await db.query<{ client_name: string }>(BEHIND_ON_WRITES);
      const clients = behind
        .map(({ client_name }) => client_name)
        .filter((name) => !isChosen(config.jobs.group_commit, name));
      return { message: "Write backlogs listed", data: { clients } };
    },
  });
}
