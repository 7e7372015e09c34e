import type { ReactNode } from "react";
import type { QueueOverview } from "../../src/api/queues.ts";
import { EditClientButton } from "../access/client-dialog.tsx";
import { LimitsButton } from "../access/limits-dialog.tsx";
import { useRights } from "../rights.ts";
import { Link, withParams } from "../router.tsx";
import { api } from "../session.ts";
import { useClients, useFailures, useWriteBacklogs } from "../shared-queries.ts";
import { ActionButton } from "../ui/actions.tsx";
import { Icon } from "../ui/icon.tsx";
import { Notice } from "../ui/states.tsx";
import { useFindingsBesideQueue } from "./beside-the-queue.ts";
import { diagnose, type Remedy } from "./diagnose.ts";
import { PauseButton } from "./pause-button.tsx";

function RemedyButton({ remedy }: { remedy: Remedy }): ReactNode {
  const { admin } = useRights();
  const clients = useClients().data?.clients;
  if (remedy.type === "inspect") {
    return (
      <Link className="button" to={withParams("/jobs", remedy.filter)}>
        {remedy.text}
      </Link>
    );
  }
  if (remedy.type === "page") {
    return (
      <Link className="button" to={remedy.to}>
        {remedy.text}
      </Link>
    );
  }
  if (remedy.type === "job") {
    return (
      <Link className="button" to={`/jobs/${remedy.id}`}>
        Open the job
      </Link>
    );
  }
  if (remedy.type === "resume") return <PauseButton of={remedy.of} paused text="Resume queue" />;
  const { type, client } = remedy;
  if (type === "pause") return <PauseButton of={{ client }} paused={false} text="Pause its queue" />;
  if (type === "limits") return <LimitsButton client={client} />;
  if (!admin) return null;
  if (type === "edit") {
    const saved = clients?.find(({ client_name }) => client_name === client);
    return saved && <EditClientButton saved={saved}>Edit client…</EditClientButton>;
  }
  async function run(): Promise<string> {
    const { clients: catalog } = api();
    const change =
      type === "activate" ? catalog.update(client, { is_active: true }) : catalog.freeze(client, false);
    return (await change).message;
  }
  return (
    <ActionButton look="primary" run={run}>
      {type === "activate" ? "Activate client" : "Unfreeze client"}
    </ActionButton>
  );
}

export function Findings({ overview }: { overview: QueueOverview }): ReactNode {
  const clients = useClients();
  const failures = useFailures({});
  const writes = useWriteBacklogs();
  const beside = useFindingsBesideQueue();
  const ofQueue = diagnose(
    overview,
    clients.data?.runtime ?? [],
    failures.data?.groups ?? [],
    Date.now(),
    writes.data?.clients,
  );
  const findings = [...ofQueue, ...beside.findings].sort(
    (a, b) => Number(b.tone === "bad") - Number(a.tone === "bad"),
  );
  const unread = clients.error ?? failures.error ?? beside.error;
  return (
    <section className="findings" aria-label="Diagnosis">
      {findings.map(({ tone, title, cause, detail, remedies = [] }) => (
        <div key={title} className={`notice ${tone}`}>
          <Icon name="alert" />
          <div className="grow">
            <strong>{title}</strong>
            {cause && <div>{cause}</div>}
            <p>{detail}</p>
          </div>
          <div className="actions">
            {remedies.map((remedy) => (
              <RemedyButton key={remedy.type} remedy={remedy} />
            ))}
          </div>
        </div>
      ))}
      {unread && <Notice tone="warn">Not everything could be checked. {unread.message}</Notice>}
      {findings.length === 0 && clients.isSuccess && failures.isSuccess && (
        <div className="notice good">
          <Icon name="check" />
          <div className="grow">
            <strong>Nothing is holding up the queues</strong>
            <p>Workers are live, nothing is paused or behind, and no failure of the last hour is left.</p>
          </div>
        </div>
      )}
    </section>
  );
}
