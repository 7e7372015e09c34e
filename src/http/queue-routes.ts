import { z } from "zod";
import { clientParams } from "../api/clients.ts";
import { clientBacklog, type QueueOverview, queueOverview, queueState } from "../api/queues.ts";
import { clientBacklogs } from "../queue/client-backlogs.ts";
import { readClientLimits } from "../queue/store/client-limits.ts";
import { readPauses, setClientPaused, setKindPaused } from "../queue/store/pauses.ts";
import { readLaneLoads, readQueueStates } from "../queue/store/queue-states.ts";
import { readStuckStreams } from "../queue/store/streams.ts";
import { readLiveWorkers, readUnreachableClients } from "../queue/store/worker-roster.ts";
import type { Services } from "../services.ts";
import { type Caller, isEndpoint, mayOversee } from "./caller.ts";
import { HttpError, notFound } from "./http-error.ts";
import {
  clientsInSight,
  kindsInSight,
  requireChangeableKind,
  requireClientInSight,
} from "./job-selection.ts";
import { describeBlocker, fillsSlots, lockWaitsFor } from "./lock-waits.ts";
import { defineRoute, type Route } from "./route.ts";

async function readOverview(services: Services, caller: Caller): Promise<QueueOverview> {
  const { db, queue } = services;
  const kinds = kindsInSight(services, caller) ?? [...queue.definitions.keys()];
  const among = await clientsInSight(services, caller);
  const [queues, stuck_streams, limits, workers, lanes, pauses, throughputs, unreachable] = await Promise.all(
    [
      readQueueStates(db, kinds, among),
      readStuckStreams(db, among),
      readClientLimits(db),
      readLiveWorkers(db),
      readLaneLoads(db),
      readPauses(db),
      queue.readThroughput(),
      readUnreachableClients(db),
    ],
  );
  const lock_waits = [...(await lockWaitsFor(services, caller))].flatMap(([client_name, waits]) =>
    [...new Map(waits.map((wait) => [wait.blocker.pid, wait])).values()].map(({ job_id, blocker }) => ({
      client_name,
      jobs: waits.filter((wait) => wait.blocker.pid === blocker.pid).length,
      job_id,
      fills_slots: fillsSlots(
        services,
        waits,
        limits.find((each) => each.client_name === client_name),
      ),
      blocker,
      held_by: describeBlocker(blocker),
    })),
  );
  const inSight = (name: string): boolean => !isEndpoint(name) && mayOversee(caller, name);
  return {
    queues: queues.map((state) => {
      const pause = pauses.find(({ kind }) => kind === state.kind);
      return { ...state, paused_by: pause?.paused_by ?? null, paused_at: pause?.paused_at ?? null };
    }),
    workers: workers.map((worker) => ({ ...worker, open_breakers: worker.open_breakers.filter(inSight) })),
    backlogs: clientBacklogs(
      lanes.filter(({ kind }) => caller.isAdmin || kinds.includes(kind)),
      pauses,
      throughputs,
    ).filter(({ client_name }) => inSight(client_name)),
    lock_waits,
    stuck_streams,
    limits: limits.filter(({ client_name }) => inSight(client_name)),
    unreachable: unreachable.filter(({ client_name }) => inSight(client_name)),
  };
}

export function queueRoutes(services: Services): Route[] {
  const { db, queue, clients } = services;
  const clientKinds = (): string[] => queue.kindsWhere(({ waitsForClient }) => waitsForClient);
  const change = { method: "POST", access: "admin", right: "jobs.operate" } as const;

  const kindRoute = (action: "pause" | "resume", summary: string): Route =>
    defineRoute({
      ...change,
      path: `/admin/queues/:kind/${action}`,
      summary,
      params: z.object({ kind: z.string() }),
      responses: { 200: queueOverview.extend(queueState.pick({ kind: true, paused: true }).shape) },
      async handle({ params: { kind }, caller }) {
        if (caller.clientName !== null) {
          const message = `This key is bound to one client, so it may only ${action} that client's queue.`;
          throw new HttpError(403, "forbidden", message);
        }
        if (!queue.definitions.has(kind)) throw notFound(`job kind "${kind}"`);
        requireChangeableKind(services, caller, kind);
        const paused = action === "pause";
        await setKindPaused(db, clientKinds(), kind, paused, caller.name);
        return {
          message: `Queue ${action}d`,
          data: { kind, paused, ...(await readOverview(services, caller)) },
        };
      },
    });

  const clientRoute = (action: "pause" | "resume", summary: string): Route =>
    defineRoute({
      ...change,
      path: `/admin/clients/:client_name/${action}`,
      summary,
      params: clientParams,
      responses: { 200: queueOverview.extend(clientBacklog.pick({ client_name: true, paused: true }).shape) },
      async handle({ params: { client_name }, caller }) {
        requireClientInSight(caller, client_name);
        // A client that was deleted while paused can still be resumed.
        if (!(await readPauses(db)).some((pause) => pause.client_name === client_name))
          await clients.resolve(client_name);
        const paused = action === "pause";
        await setClientPaused(db, clientKinds(), client_name, paused, caller.name);
        return {
          message: `Queue ${action}d`,
          data: { client_name, paused, ...(await readOverview(services, caller)) },
        };
      },
    });

  return [
    defineRoute({
      method: "GET",
      path: "/admin/queues",
      summary: "Depth and age of each queue and each client's backlog, and the live workers",
      access: "admin",
      right: "jobs.view",
      responses: { 200: queueOverview },
      handle: async ({ caller }) => ({
        message: "Queues listed",
        data: await readOverview(services, caller),
      }),
    }),
    kindRoute("pause", "Stop starting jobs of a kind"),
    kindRoute("resume", "Start jobs of a paused kind again"),
    clientRoute("pause", "Stop starting a client's deferred requests, while still accepting them"),
    clientRoute("resume", "Start a paused client's deferred requests again"),
  ];
}
