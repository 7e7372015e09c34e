import { clientParams } from "../api/clients.ts";
import { clientLimits, limitsRequest } from "../api/queues.ts";
import { readClientLimits, setClientLimits } from "../queue/store/client-limits.ts";
import type { Services } from "../services.ts";
import type { Caller } from "./caller.ts";
import { notFound } from "./http-error.ts";
import { requireClientInSight } from "./job-selection.ts";
import { type Answer, defineRoute, type Route } from "./route.ts";

export function limitRoutes({ db, clients }: Services): Route[] {
  const common = {
    path: "/admin/clients/:client_name/limits",
    access: "admin",
    params: clientParams,
    responses: { 200: clientLimits },
  } as const;

  async function requireClient(caller: Caller, name: string): Promise<void> {
    requireClientInSight(caller, name);
    await clients.spellAfresh(name);
    if (!clients.find(name)) throw notFound(`client named "${name}"`);
  }

  async function answer(message: string, client_name: string): Promise<Answer> {
    const found = (await readClientLimits(db)).find((limits) => limits.client_name === client_name);
    return { message, data: found ?? { client_name, concurrency: null, per_second: null } };
  }

  return [
    defineRoute({
      ...common,
      method: "GET",
      summary: "A client's limits on deferred requests",
      right: "jobs.view",
      async handle({ params, caller }) {
        await requireClient(caller, params.client_name);
        return answer("Limits loaded", params.client_name);
      },
    }),
    defineRoute({
      ...common,
      method: "PUT",
      summary: "Limit a client's deferred requests, over all workers",
      right: "jobs.operate",
      body: limitsRequest,
      audit: { fields: ["concurrency", "per_second"] },
      async handle({ params, body, caller }) {
        await requireClient(caller, params.client_name);
        await setClientLimits(db, params.client_name, body);
        return answer("Limits set", params.client_name);
      },
    }),
  ];
}
