import { z } from "zod";
import { storableText } from "../../src/api/job-error.ts";
import type { Services } from "../../src/feature.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import type { NewJob } from "../../src/queue/store/add-jobs.ts";
import { readRequest } from "./read-request.ts";
import type { QueuedRow } from "./rows.ts";

export type Reading = { job: NewJob } | { id: string; reason: string; unknownClient?: string };

/** The job that a row stands for, or why it can have none. */
export function toJob(services: Services, row: QueuedRow): Reading {
  const { clients } = services;
  const { id, attempts, run_at } = row;
  try {
    const { kind, clientName, payload } = readRequest(services, id, row.payload);
    const client_name = clients.spell(clientName);
    if (!clients.find(client_name))
      return {
        id,
        reason: storableText(`There is no client named "${client_name}".`),
        unknownClient: client_name,
      };
    return {
      job: { id, kind, client_name, payload, attempts, run_at: run_at ?? undefined, from_gateway: true },
    };
  } catch (error) {
    const causes =
      error instanceof z.ZodError
        ? error.issues
            .slice(0, 5)
            .map(({ path, message }) => [path.join("."), message].filter(Boolean).join(": "))
        : [messageOf(error)];
    return { id, reason: storableText(`The request cannot be read: ${causes.join("; ")}`) };
  }
}
