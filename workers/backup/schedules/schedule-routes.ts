import { randomUUID } from "node:crypto";
import { z } from "zod";
import {
  backupSchedule,
  type ScheduleRequest,
  scheduleRequest,
  scheduleTiming,
} from "../../../src/api/backup-schedules.ts";
import { serialId, timestamp } from "../../../src/api/common.ts";
import type { Services } from "../../../src/feature.ts";
import { awaitJob } from "../../../src/http/await-job.ts";
import { badRequest, notFound } from "../../../src/http/http-error.ts";
import { acceptUrl } from "../../../src/http/outgoing-url.ts";
import { defineRoute, type Route } from "../../../src/http/route.ts";
import type { Queryable } from "../../../src/postgres/connection.ts";
import type { JobDefinition } from "../../../src/queue/job-definition.ts";
import { nextOccurrences } from "../../../src/queue/occurrences.ts";
import { receipts, runsJob } from "../archive/archive-routes.ts";
import type { BackupPayload } from "../dump/backup-job.ts";
import { checkOptions, partialScope, refuseContradictions } from "../dump/backup-options.ts";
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
import { scheduledJob } from "./scheduled-job.ts";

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

export function scheduleRoutes(services: Services, backup: JobDefinition<BackupPayload>): Route[] {
  const { db, clients, queue } = services;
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
        await checkOptions(services, body);
        await clients.resolve(body.client_name);
        refuseContradictions(body);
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
        if (body.verify_on || body.copy_to) await checkOptions(services, body);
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
      ...runsJob,
      path: `${one.path}/run`,
      summary: "Make one of a schedule's backups now, or follow the one that is under way",
      async handle(request) {
        const { id, settings } = await find(db, request.params.id);
        const job = await queue.enqueue(scheduledJob(backup, id, settings));
        await db.query(
          "UPDATE athena_jobs.schedules SET last_job_id = $2, last_fired_at = now() WHERE id = $1",
          [id, job.id],
        );
        const known = { key: null, label: settings.label ?? null, partial: partialScope(settings) };
        return awaitJob(queue, job.id, request, receipts("Backup stored", known));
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
