import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { BackupSchedule } from "../../src/api/backup-schedules.ts";
import { api } from "../session.ts";
import { ActionButton, DialogButton, FormDialog } from "../ui/actions.tsx";
import { Page } from "../ui/layout.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { Badge, Status, Time } from "../ui/values.tsx";
import { PartialNote } from "./archive-summary.tsx";
import { ScheduleDialog } from "./schedule-dialog.tsx";
import { describeRetention, describeTiming } from "./schedule-form.ts";

function Actions({ schedule }: { schedule: BackupSchedule }): ReactNode {
  const { id, enabled, client_name } = schedule;
  async function toggle(): Promise<string> {
    await api().schedules.update(id, { enabled: !enabled });
    return `${enabled ? "Disabled" : "Enabled"} the schedule for ${client_name}`;
  }
  async function runNow(): Promise<string> {
    await api().schedules.run(id, { wait: 0 });
    return `Queued a backup of ${client_name}`;
  }
  async function remove(): Promise<string> {
    await api().schedules.delete(id);
    return `Deleted the schedule for ${client_name}`;
  }
  return (
    <>
      <ActionButton run={runNow}>Run now</ActionButton>
      <DialogButton dialog={(close) => <ScheduleDialog saved={schedule} close={close} />}>Edit…</DialogButton>
      <ActionButton run={toggle}>{enabled ? "Disable" : "Enable"}</ActionButton>
      <DialogButton
        dialog={(close) => (
          <FormDialog
            title="Delete this schedule?"
            submit="Delete schedule"
            look="danger"
            run={remove}
            close={close}
          >
            <p>
              {client_name}: {describeTiming(schedule)}. The backups that it made are kept.
            </p>
          </FormDialog>
        )}
      >
        Delete…
      </DialogButton>
    </>
  );
}

const COLUMNS: Column<BackupSchedule>[] = [
  {
    title: "Client",
    kind: "fill",
    cell: ({ client_name, label, last_error, ...scope }) => (
      <>
        <strong>{client_name}</strong>
        <div className="muted">{label}</div>
        <PartialNote scope={scope} />
        {last_error && (
          <div className="failure" title={last_error}>
            {last_error}
          </div>
        )}
      </>
    ),
  },
  {
    title: "When",
    cell: (schedule) => (
      <>
        {describeTiming(schedule)}
        <div className="muted">{schedule.timezone}</div>
        {schedule.timezone_warning && <div className="failure">{schedule.timezone_warning}</div>}
      </>
    ),
  },
  {
    title: "Keeps",
    cell: (schedule) => (
      <>
        {describeRetention(schedule)}
        {schedule.copy_to && <div className="muted">copies to {schedule.copy_to.join(", ")}</div>}
        {schedule.retention_error && (
          <div title={schedule.retention_error}>
            <Badge tone="bad">retention failed</Badge>
          </div>
        )}
        {schedule.verify && (
          <div className="muted">verifies each{schedule.verify_on && ` on ${schedule.verify_on}`}</div>
        )}
      </>
    ),
  },
  {
    title: "Next run",
    cell: ({ enabled, next_run_at }) =>
      enabled ? <Time at={next_run_at} /> : <Badge tone="plain">disabled</Badge>,
  },
  {
    title: "Last run",
    cell: ({ last_status, missed }) => (
      <>
        {last_status ? <Status status={last_status} /> : <span className="muted">never </span>}{" "}
        {missed && <Badge tone="bad">missed</Badge>}
      </>
    ),
  },
  { title: "Last good backup", cell: ({ last_success_at }) => <Time at={last_success_at} /> },
  { title: "Actions", kind: "actions", cell: (schedule) => <Actions schedule={schedule} /> },
];

export function SchedulesPage(): ReactNode {
  const query = useQuery({ queryKey: ["schedules"], queryFn: () => api().schedules.list() });
  return (
    <Page
      title="Schedules"
      note="Backups that run by themselves, and how many of them are kept"
      actions={
        <DialogButton look="primary" dialog={(close) => <ScheduleDialog close={close} />}>
          New schedule
        </DialogButton>
      }
    >
      <div className="card">
        <Loaded query={query}>
          {({ schedules }) => (
            <Table
              rows={schedules}
              columns={COLUMNS}
              rowKey={({ id }) => id}
              empty={<Empty title="No schedules yet">No client is backed up until it has one.</Empty>}
            />
          )}
        </Loaded>
      </div>
    </Page>
  );
}
