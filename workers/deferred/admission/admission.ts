import { randomUUID } from "node:crypto";
import { Counter } from "prom-client";
import type { Config } from "../../../src/config/config.ts";
import { WriteBehind } from "../../../src/db/write-behind.ts";
import type { Services } from "../../../src/feature.ts";
import { HttpError } from "../../../src/http/http-error.ts";
import type { Enqueued } from "../../../src/queue/queue.ts";
import { type NewEvent, writeEvents } from "./events.ts";
import { type Excess, Limiter } from "./limiter.ts";

export interface Arrival {
  method: string;
  path: string;
  clientName: string;
  bodyBytes: number;
  deferRequested: boolean;
}

/** Decides what becomes of a request that is over the limit, and records each decision. */
export class Admission {
  readonly enabled: boolean;
  readonly #settings: Config["gateway"];
  readonly #limiter: Limiter;
  readonly #events: WriteBehind<NewEvent>;
  readonly #decisions: Counter<"decision" | "reason">;

  constructor(services: Services) {
    const { config, db, log, metrics } = services;
    this.enabled = config.gateway.admission_limit_enabled;
    this.#settings = config.gateway;
    this.#limiter = new Limiter(db, config.gateway, log);
    this.#events = new WriteBehind("Writing admission events", log, (events) =>
      writeEvents(services, events),
    );
    this.#decisions = new Counter({
      name: "athena_jobs_admission_decisions_total",
      help: "Requests over the admission limit in this process.",
      labelNames: ["decision", "reason"],
      registers: [metrics],
    });
    for (const decision of ["deferred", "rejected"]) {
      for (const reason of ["global_limit", "client_limit"]) this.#decisions.inc({ decision, reason }, 0);
    }
  }

  take(clientName: string): Promise<Excess | undefined> {
    return this.#limiter.take(clientName);
  }

  async deferOrReject(arrival: Arrival, excess: Excess, enqueue: () => Promise<Enqueued>): Promise<Enqueued> {
    const { admission_defer_on_limit_enabled, admission_defer_route_prefixes } = this.#settings;
    const listed =
      admission_defer_on_limit_enabled &&
      admission_defer_route_prefixes.some((prefix) => arrival.path.startsWith(prefix));
    let enqueued: Enqueued | undefined;
    try {
      if (!listed && !arrival.deferRequested) throw rejection(arrival, excess);
      enqueued = await enqueue();
      return enqueued;
    } finally {
      this.#record(arrival, excess, enqueued);
    }
  }

  stop(): Promise<void> {
    return this.#events.stop();
  }

  #record(arrival: Arrival, { reason, retryAfterSeconds }: Excess, enqueued: Enqueued | undefined): void {
    const decision = enqueued ? "deferred" : "rejected";
    this.#decisions.inc({ decision, reason });
    this.#events.add({
      created_at: new Date().toISOString(),
      event_id: randomUUID(),
      method: arrival.method,
      route: arrival.path,
      client_name: arrival.clientName,
      request_bytes: arrival.bodyBytes,
      defer_requested: arrival.deferRequested,
      is_query_route: arrival.path === "/gateway/query",
      decision,
      reason,
      deferred_request_id: enqueued?.id ?? null,
      retry_after_seconds: enqueued ? null : retryAfterSeconds,
      window_seconds: this.#settings.admission_window_secs,
      global_limit_per_window: this.#settings.admission_global_requests_per_window,
      per_client_limit_per_window: this.#settings.admission_per_client_requests_per_window,
      meta: {},
    });
  }
}

function rejection({ clientName }: Arrival, { reason, retryAfterSeconds }: Excess): HttpError {
  const whose = reason === "global_limit" ? "The service is over its" : `Client "${clientName}" is over its`;
  const message = `${whose} request limit. Try again in ${retryAfterSeconds} s, or send X-Athena-Defer: true.`;
  return new HttpError(429, "rate_limited", message, {
    headers: { "retry-after": String(retryAfterSeconds) },
  });
}
