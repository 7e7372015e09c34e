import { type JobOptions, type JobOutcome, runJob } from "./run-job.ts";
import { type CallOptions, route, type Transport } from "./transport.ts";
import type * as Wire from "./wire.ts";

export interface VacuumCalls {
  list(options?: CallOptions): Promise<Wire.VacuumHealthList>;
  get(client: string, options?: CallOptions): Promise<Wire.VacuumHealthDetail>;
  history(client: string, table: Wire.VacuumHistoryQuery, options?: CallOptions): Promise<Wire.VacuumHistory>;
  refresh(
    request?: { client_name?: string },
    options?: JobOptions,
  ): Promise<JobOutcome<Wire.VacuumHealthList, Wire.VacuumRefreshPending>>;
}

export interface StatisticsCalls {
  list(options?: CallOptions): Promise<Wire.StatisticsList>;
  get(client: string, options?: CallOptions): Promise<Wire.StatisticsDetail>;
  drilldown(client: string, query: Wire.DrilldownQuery, options?: CallOptions): Promise<Wire.Drilldown>;
  refresh(options?: JobOptions): Promise<JobOutcome<Wire.StatisticsList>>;
}

export interface OptimizationCalls {
  list(
    client: string,
    query?: Wire.PageQuery & { status?: Wire.RecommendationList["status"] },
    options?: CallOptions,
  ): Promise<Wire.RecommendationList>;
  runs(client: string, query?: Wire.PageQuery, options?: CallOptions): Promise<Wire.OptimizationRunList>;
  refresh(client: string, options?: JobOptions): Promise<JobOutcome<Wire.OptimizationRefresh>>;
  apply(
    client: string,
    id: number,
    options?: JobOptions & { actor?: string },
  ): Promise<JobOutcome<Wire.RecommendationOutcome>>;
  dismiss(
    client: string,
    id: number,
    options?: CallOptions & { actor?: string },
  ): Promise<Wire.RecommendationOutcome>;
  reopen(
    client: string,
    id: number,
    options?: CallOptions & { actor?: string },
  ): Promise<Wire.RecommendationOutcome>;
}

export function vacuumCalls(transport: Transport): VacuumCalls {
  const { data } = transport;
  return {
    list: (options) => data("GET", "/admin/vacuum-health", options),
    get: async (client, options) => data("GET", route`/admin/vacuum-health/${client}`, options),
    history: async (client, query, options) =>
      data("GET", route`/admin/vacuum-health/${client}/history`, { ...options, query }),
    refresh: (body, options) => runJob(transport, "/admin/vacuum-health/refresh", body, options),
  };
}

export function statisticsCalls(transport: Transport): StatisticsCalls {
  const { data } = transport;
  return {
    list: (options) => data("GET", "/admin/clients/statistics", options),
    get: async (client, options) => data("GET", route`/admin/clients/${client}/statistics`, options),
    drilldown: async (client, query, options) =>
      data("GET", route`/admin/clients/${client}/statistics/drilldown`, { ...options, query }),
    refresh: (options) => runJob(transport, "/admin/clients/statistics/refresh", undefined, options),
  };
}

export function optimizationCalls(transport: Transport): OptimizationCalls {
  const { data } = transport;
  const of = (client: string): string => route`/admin/clients/${client}/query-optimizations`;
  return {
    list: async (client, query, options) => data("GET", of(client), { ...options, query }),
    runs: async (client, query, options) => data("GET", `${of(client)}/runs`, { ...options, query }),
    refresh: async (client, options) => runJob(transport, `${of(client)}/refresh`, undefined, options),
    apply: async (client, id, { actor, ...options } = {}) =>
      runJob(transport, of(client) + route`/${id}/apply`, { actor }, options),
    dismiss: async (client, id, { actor, signal } = {}) =>
      data("POST", of(client) + route`/${id}/dismiss`, { body: { actor }, signal }),
    reopen: async (client, id, { actor, signal } = {}) =>
      data("POST", of(client) + route`/${id}/reopen`, { body: { actor }, signal }),
  };
}
