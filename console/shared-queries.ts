import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import type { BackupStoreInfo } from "../src/api/backups.ts";
import type { ClientList } from "../src/api/clients.ts";
import type { FailureGroups } from "../src/api/jobs.ts";
import type { QueueOverview, WriteBacklogs } from "../src/api/queues.ts";
import { useRights } from "./rights.ts";
import { api, POLL_MS } from "./session.ts";

/** The shell polls for every page. */
export function useQueues({ poll = false } = {}): UseQueryResult<QueueOverview> {
  return useQuery({
    queryKey: ["queues"],
    queryFn: () => api().queues.list(),
    refetchInterval: poll && POLL_MS.quick,
    refetchOnMount: poll,
  });
}

export function useKinds(): string[] {
  return (useQueues().data?.queues ?? []).map(({ kind }) => kind).sort();
}

export function useWriteBacklogs(): UseQueryResult<WriteBacklogs> {
  return useQuery({
    queryKey: ["write-backlogs"],
    queryFn: () => api().queues.writeBacklogs(),
    enabled: useRights().admin,
  });
}

export function useClients(): UseQueryResult<ClientList> {
  return useQuery({ queryKey: ["clients"], queryFn: () => api().clients.list() });
}

export function useClientNames(): string[] {
  return (useClients().data?.runtime ?? []).map(({ client_name }) => client_name).sort();
}

export function useFailures(filter: { kind?: string; client_name?: string }): UseQueryResult<FailureGroups> {
  return useQuery({ queryKey: ["failures", filter], queryFn: () => api().jobs.failures(filter) });
}

export function useStore(): BackupStoreInfo | undefined {
  return useQuery({ queryKey: ["store"], queryFn: () => api().backups.store(), refetchInterval: false }).data;
}
