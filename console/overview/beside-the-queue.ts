import { useQuery } from "@tanstack/react-query";
import type { BackupSchedule } from "../../src/api/backup-schedules.ts";
import type { VacuumSnapshot } from "../../src/api/vacuum-health.ts";
import type { Webhook } from "../../src/api/webhooks.ts";
import { plural, relativeTime } from "../format.ts";
import { SEQUENCE_ALARM_PCT } from "../maintenance/vacuum-attention.ts";
import { useRights } from "../rights.ts";
import { withParams } from "../router.tsx";
import { api, POLL_MS } from "../session.ts";
import type { Finding } from "./diagnose.ts";

function missedBackup({ missed, client_name, last_error, last_success_at }: BackupSchedule): Finding[] {
  if (!missed) return [];
  return [
    {
      tone: "bad",
      title: `A backup of ${client_name} was missed`,
      cause: last_error ?? undefined,
      detail: last_success_at
        ? `The schedule's last good one was ${relativeTime(last_success_at, Date.now())}.`
        : "The schedule has never made a good one.",
      remedies: [{ type: "page", text: "See schedules", to: "/schedules" }],
    },
  ];
}

function runningOut({ client_name, xid_freeze_risk, sequence_used_pct }: VacuumSnapshot): Finding[] {
  const remedies: Finding["remedies"] = [
    { type: "page", text: "See its tables", to: withParams("/vacuum", { client_name }) },
  ];
  const findings: Finding[] = [];
  if (xid_freeze_risk > 0) {
    const detail = `Overdue for freezing: ${plural(xid_freeze_risk, "table")}. If that goes on, the server stops taking writes.`;
    findings.push({ tone: "bad", title: `Wraparound risk on ${client_name}`, detail, remedies });
  }
  if ((sequence_used_pct ?? 0) >= SEQUENCE_ALARM_PCT) {
    const detail = `It has used ${sequence_used_pct}% of its values. Inserts fail when it runs out.`;
    findings.push({ tone: "bad", title: `A sequence of ${client_name} is near its end`, detail, remedies });
  }
  return findings;
}

function failingWebhook({
  id,
  url,
  enabled,
  failing_since,
  disabled_reason,
  last_error,
}: Webhook): Finding[] {
  const trouble = enabled
    ? failing_since && `It began to fail ${relativeTime(failing_since, Date.now())}.`
    : disabled_reason;
  if (!trouble) return [];
  return [
    {
      tone: "warn",
      title: `Webhook ${id} is failing`,
      cause: last_error ?? undefined,
      detail: `${trouble} No alert reaches ${url}.`,
      remedies: [{ type: "page", text: "See webhooks", to: "/webhooks" }],
    },
  ];
}

/** What needs someone although the queue runs well. */
export function useFindingsBesideQueue(): { findings: Finding[]; error: Error | null } {
  const slowly = { refetchInterval: POLL_MS.slow };
  const forAdmin = { ...slowly, enabled: useRights().admin };
  const schedules = useQuery({ ...forAdmin, queryKey: ["schedules"], queryFn: () => api().schedules.list() });
  const hooks = useQuery({ ...forAdmin, queryKey: ["webhooks"], queryFn: () => api().webhooks.list() });
  const vacuum = useQuery({ ...slowly, queryKey: ["vacuum"], queryFn: () => api().vacuum.list() });
  const findings = [
    ...(schedules.data?.schedules ?? []).flatMap(missedBackup),
    ...(vacuum.data?.snapshots ?? []).flatMap(runningOut),
    ...(hooks.data?.webhooks ?? []).flatMap(failingWebhook),
  ];
  return {
    findings: [...new Map(findings.map((finding) => [finding.title, finding])).values()],
    error: schedules.error ?? hooks.error ?? vacuum.error,
  };
}
