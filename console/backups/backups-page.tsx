import { useQuery, useQueryClient } from "@tanstack/react-query";
import { type ReactNode, useEffect } from "react";
import type { BackupJob, BackupObject } from "../../src/api/backups.ts";
import { download } from "../download.ts";
import { bytes, elapsed, fullTime } from "../format.ts";
import { CancelButton } from "../jobs/job-actions.tsx";
import { Link, useAddress } from "../router.tsx";
import { api, POLL_MS } from "../session.ts";
import { useClientNames, useStore } from "../shared-queries.ts";
import { ActionButton, DialogButton } from "../ui/actions.tsx";
import { SelectField } from "../ui/fields.tsx";
import { Card, Page } from "../ui/layout.tsx";
import { Empty, Loaded, Notice } from "../ui/states.tsx";
import { type Column, Pager, Table } from "../ui/table.tsx";
import { Badge, Progress, Status, Time } from "../ui/values.tsx";
import { PartialNote } from "./archive-summary.tsx";
import { BackUpDialog, DeleteArchiveDialog } from "./backup-dialogs.tsx";
import { canBeForced, RestoreDialog } from "./restore-dialog.tsx";
import { Copies, StatusCard } from "./status-card.tsx";

const RECENT_JOBS = 6;
const MAX_LISTED = 500;

function verification({ verified_at, verification_error, left_out }: BackupObject): ReactNode {
  if (verification_error) return <Badge tone="bad">verification failed</Badge>;
  if (!verified_at) return <Badge tone="plain">not verified</Badge>;
  return (
    <span title={fullTime(verified_at)}>
      <Badge tone="good">verified</Badge>
      {left_out && left_out.length > 0 && (
        <div className="muted" title={left_out.join("\n")}>
          {left_out.length} left out
        </div>
      )}
    </span>
  );
}

const ARCHIVE_COLUMNS: Column<BackupObject>[] = [
  { title: "Client", cell: ({ client_name }) => <strong>{client_name}</strong> },
  {
    title: "Taken",
    cell: (archive) => (
      <>
        {fullTime(archive.created_at)}
        <div className="muted">
          in <Copies archive={archive} />
        </div>
      </>
    ),
  },
  {
    title: "Label",
    kind: "fill",
    cell: ({ label, key, partial, manifest_error, verification_error }) => (
      <>
        <div title={label ?? key}>{label ?? <span className="muted">{key}</span>}</div>
        <PartialNote scope={partial} />
        {(verification_error ?? manifest_error) && (
          <div className="failure" title={verification_error ?? manifest_error}>
            {verification_error ?? manifest_error}
          </div>
        )}
      </>
    ),
  },
  {
    title: "Size",
    kind: "number",
    cell: ({ size_bytes, encrypted }) => (
      <>
        {bytes(size_bytes)}
        {encrypted && <div className="muted">encrypted</div>}
      </>
    ),
  },
  { title: "Verification", cell: verification },
  {
    title: "Actions",
    kind: "actions",
    cell: (archive) => (
      <>
        <ActionButton run={() => download(`/admin/backups/${encodeURIComponent(archive.key)}/download`)}>
          Download
        </ActionButton>
        <ActionButton
          run={() =>
            api()
              .backups.verify(archive.key, {}, { wait: 0 })
              .then(() => "Queued a verification")
          }
        >
          Verify
        </ActionButton>
        <DialogButton dialog={(close) => <RestoreDialog archive={archive} close={close} />}>
          Restore…
        </DialogButton>
        <DialogButton dialog={(close) => <DeleteArchiveDialog archive={archive} close={close} />}>
          Delete…
        </DialogButton>
      </>
    ),
  },
];

function jobDetails(job: BackupJob): ReactNode {
  if (job.status === "running")
    return (
      <Progress
        stage={job.progress_stage ?? "starting"}
        percent={job.progress_pct}
        bytes={job.progress_bytes}
      />
    );
  const text = job.error_message ?? job.label ?? job.s3_key ?? "";
  return (
    <span className={job.error_message ? "failure" : "muted"} title={text}>
      {text}
    </span>
  );
}

function jobType({ job_type, partial, dry_run, new_database }: BackupJob): string {
  const notes = [dry_run && "dry run", partial && "partial", new_database && `into ${new_database}`].filter(
    Boolean,
  );
  return notes.length > 0 ? `${job_type} (${notes.join(", ")})` : job_type;
}

const JOB_COLUMNS: Column<BackupJob>[] = [
  { title: "Job", cell: ({ id, job_uuid }) => <Link to={`/jobs/${job_uuid}`}>#{id}</Link> },
  { title: "Status", cell: ({ status }) => <Status status={status} /> },
  { title: "Type", cell: jobType },
  { title: "Client", cell: ({ client_name }) => client_name },
  { title: "Details", kind: "fill", cell: jobDetails },
  { title: "Took", kind: "number", cell: (job) => elapsed(job.created_at, job.completed_at) },
  { title: "Created", cell: ({ created_at }) => <Time at={created_at} /> },
  {
    title: "Actions",
    kind: "actions",
    cell: ({ id, job_uuid, status, completed_at }) =>
      completed_at === null && (
        <CancelButton id={job_uuid} number={id} running={status === "running"}>
          Cancel
        </CancelButton>
      ),
  },
];

function Activity({ client_name }: { client_name: string | undefined }): ReactNode {
  const queries = useQueryClient();
  const activity = useQuery({
    queryKey: ["backup-jobs", client_name],
    // A long backup stays in view, however many jobs came after it.
    async queryFn() {
      const lists = await Promise.all([
        api().backups.jobs.list({ client_name, status: "running", limit: MAX_LISTED }),
        api().backups.jobs.list({ client_name, limit: RECENT_JOBS }),
      ]);
      return [...new Map(lists.flatMap(({ jobs }) => jobs).map((job) => [job.id, job])).values()];
    },
    refetchInterval: POLL_MS.quick,
  });
  // Listing a store is costly, so it is read again when a job ends rather than polled quickly.
  const lastEnd = activity.data
    ?.map((job) => job.completed_at ?? "")
    .sort()
    .at(-1);
  useEffect(() => {
    if (lastEnd) void queries.invalidateQueries({ queryKey: ["archives"] });
  }, [lastEnd, queries]);
  return (
    <Card title="Activity" note="Running and recent backups and restores">
      <Loaded query={activity}>
        {(jobs) => (
          <Table
            rows={jobs}
            columns={JOB_COLUMNS}
            rowKey={({ id }) => id}
            empty={<Empty title="Nothing has run yet" />}
          />
        )}
      </Loaded>
    </Card>
  );
}

export function BackupsPage(): ReactNode {
  const {
    params: { client_name, cursor },
    setParams,
  } = useAddress();
  const store = useStore();
  const archives = useQuery({
    queryKey: ["archives", client_name, cursor],
    queryFn: () => api().backups.list({ client_name, cursor, limit: 25 }),
    refetchInterval: POLL_MS.slow,
  });
  return (
    <Page
      title="Backups"
      note={store && `Stored in ${store.directory ?? `s3://${store.bucket}`}/${store.prefix}`}
      actions={
        <>
          <SelectField
            label="Show"
            blank="Every client"
            options={useClientNames()}
            value={client_name ?? ""}
            onChange={(name) => setParams({ client_name: name, cursor: undefined })}
          />
          <DialogButton
            look="primary"
            dialog={(close) => <BackUpDialog client={client_name} close={close} />}
          >
            Back up now
          </DialogButton>
        </>
      }
    >
      <StatusCard client_name={client_name} />
      <Activity client_name={client_name} />
      <Card title="Archives" note="Newest first">
        <Loaded query={archives}>
          {({ backups, damaged, next_cursor }) => (
            <>
              {damaged.map((archive) => (
                <Notice
                  key={archive.key}
                  tone="warn"
                  action={
                    canBeForced(archive) && (
                      <DialogButton dialog={(close) => <RestoreDialog archive={archive} close={close} />}>
                        Restore anyway…
                      </DialogButton>
                    )
                  }
                >
                  <code>{archive.key}</code> is damaged: {archive.problem}
                </Notice>
              ))}
              <Table
                rows={backups}
                columns={ARCHIVE_COLUMNS}
                rowKey={({ key }) => key}
                empty={
                  <Empty title="No backups yet">
                    Take one now, or <Link to="/schedules">make a schedule</Link>.
                  </Empty>
                }
              />
              <Pager at={cursor} next={next_cursor} go={(to) => setParams({ cursor: to })} />
            </>
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
