import { randomUUID } from "node:crypto";
import { z } from "zod";
import {
  backupSchedule,
  type ScheduleRequest,
  scheduleRequest,
  scheduleTiming,
} from "../../../src/api/backups.ts";
import { serialId, timestamp } from "../../../src/api/common.ts";
import type { Services } from "../../../src/feature.ts";
import { badRequest, notFound } from "../../../src/http/http-error.ts";
import { acceptUrl } from "../../../src/http/outgoing-url.ts";
import { defineRoute, type Route } from "../../../src/http/route.ts";
import type { Queryable } from "../../../src/postgres/connection.ts";
import { nextOccurrences } from "../../../src/queue/occurrences.ts";
import type { OpenArchives } from "../archive/archives.ts";
import { checkOptions, refuseContradictions } from "../dump/backup-options.ts";
import {
  findSchedule,
  insertSchedule,
  presentSchedule,
  RUNS_SHOWN,
  readSchedules,
  SCHEDULE_TYPE,
  type ScheduleRecord,
  type ScheduleSettings,
  updateSchedule,
} from "./schedule-records.ts";
import { mergeTiming, refuseDoubtfulZone, toCron } from "./schedule-timing.ts";

const path = "/admin/backups/schedules";

// The gateway has the fields under `schedule`.
const savedSchedule = backupSchedule.extend({ schedule: backupSchedule });

function presentSaved(record: ScheduleRecord): z.infer<typeof savedSchedule> {
  const schedule = presentSchedule(record);
  return { ...schedule, schedule };
}

function withTimeOfDay<Body extends Partial<ScheduleRequest>>({ time, ...body }: Body): Omit<Body, "time"> {
  if (time == null) return body;
  if ((body.time_of_day ?? time) !== time) throw badRequest("time and time_of_day differ. Give one of them.");
  return { ...body, time_of_day: time };
}

export function scheduleRoutes({ db, clients }: Services, openArchives: OpenArchives): Route[] {
  const one = { path: `${path}/:id`, access: "admin", params: z.object({ id: serialId }) } as const;

  async function find(from: Queryable, id: number): Promise<ScheduleRecord> {
    const schedule = await findSchedule(from, id);
    if (!schedule) throw notFound(`backup schedule ${id}`);
    return schedule;
  }

  return [
    defineRoute({
      method: "GET",
      path,
      summary: "List backup schedules",
      access: "admin",
      responses: { 200: z.object({ schedules: z.array(backupSchedule) }) },
      handle: async () => ({
        message: "Schedules listed",
        data: { schedules: (await readSchedules(db)).map(presentSchedule) },
      }),
    }),
    defineRoute({
      method: "POST",
      path,
      summary: "Create a backup schedule",
      access: "admin",
      body: scheduleRequest,
      responses: { 200: savedSchedule },
      async handle(request) {
        const body = withTimeOfDay(request.body);
        refuseDoubtfulZone(body);
        await openArchives();
        await clients.resolve(body.client_name);
        await checkOptions(clients, body);
        const heartbeat_url = body.heartbeat_url && acceptUrl("heartbeat_url", body.heartbeat_url);
        const id = await insertSchedule(db, { ...body, heartbeat_url, owner: randomUUID() });
        return { message: "Schedule created", data: presentSaved(await find(db, id)) };
      },
    }),
    defineRoute({
      method: "POST",
      path: `${path}/preview`,
      audit: false,
      summary: "The next runs of a timing, without saving it",
      access: "admin",
      body: scheduleTiming,
      responses: { 200: z.object({ next_runs: z.array(timestamp) }) },
      handle({ body }) {
        refuseDoubtfulZone(body);
        const { cron, timezone } = toCron(body);
        return {
          message: "Next runs worked out",
          data: { next_runs: nextOccurrences(cron, timezone, new Date(), RUNS_SHOWN) },
        };
      },
    }),
    defineRoute({
      ...one,
      method: "PATCH",
      summary: "Change a backup schedule",
      body: scheduleRequest.partial(),
      responses: { 200: savedSchedule },
      async handle({ params: { id }, body: sent }) {
        const body = withTimeOfDay(sent);
        if (body.client_name !== undefined) await clients.resolve(body.client_name);
        if (body.verify_on) await clients.resolve(body.verify_on);
        const changed = await db.transaction(async (tx) => {
          await tx.query("SELECT FROM athena_jobs.schedules WHERE id = $1 FOR UPDATE", [id]);
          const { settings: stored, heartbeat_url, timezone } = await find(tx, id);
          const settings = mergeTiming<ScheduleSettings>({ ...stored, heartbeat_url }, body);
          settings.heartbeat_url &&= acceptUrl("heartbeat_url", settings.heartbeat_url, heartbeat_url);
          refuseDoubtfulZone(body, timezone);
          refuseContradictions(settings);
          await updateSchedule(tx, id, settings);
          return find(tx, id);
        });
        return { message: "Schedule updated", data: presentSaved(changed) };
      },
    }),
    defineRoute({
      ...one,
      method: "DELETE",
      summary: "Delete a backup schedule, keeping its archives",
      responses: { 200: z.object({ id: z.number() }) },
      async handle({ params: { id } }) {
        const [deleted] = await db.query(
          "DELETE FROM athena_jobs.schedules WHERE type = $1 AND id = $2 RETURNING id",
          [SCHEDULE_TYPE, id],
        );
        if (!deleted) throw notFound(`backup schedule ${id}`);
        return { message: "Schedule deleted", data: deleted };
      },
    }),
  ];
}
