import type { ReactNode } from "react";
import type { ClientRecord, RuntimeClient } from "../../src/api/clients.ts";
import { PauseButton } from "../overview/pause-button.tsx";
import { useRights } from "../rights.ts";
import { Link, withParams } from "../router.tsx";
import { api } from "../session.ts";
import { useClients, useQueues } from "../shared-queries.ts";
import { ActionButton, ConfirmButton, DialogButton } from "../ui/actions.tsx";
import { Page } from "../ui/layout.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { Badge } from "../ui/values.tsx";
import { ClientDialog, EditClientButton } from "./client-dialog.tsx";
import { LimitsButton } from "./limits-dialog.tsx";

const LOGGING_CLIENT = "athena_logging";

type Client = RuntimeClient & { saved: ClientRecord | undefined; paused: boolean };

function state(client: Client): ReactNode {
  if (!client.is_active) return <Badge tone="plain">inactive</Badge>;
  if (client.is_frozen) return <Badge tone="warn">frozen</Badge>;
  if (client.unreachable) return <Badge tone="bad">unreachable</Badge>;
  if (client.paused) return <Badge tone="warn">paused</Badge>;
  return client.problem ? <Badge tone="warn">unusable</Badge> : <Badge tone="good">active</Badge>;
}

function address({
  pg_uri,
  pg_uri_env_var,
  config_uri_template,
  description,
  problem,
  unreachable,
}: Client): ReactNode {
  return (
    <>
      <code>{pg_uri_env_var ? `$${pg_uri_env_var}` : (pg_uri ?? config_uri_template)}</code>
      <div className="muted">{description}</div>
      <div className="failure">{problem ?? unreachable?.cause}</div>
    </>
  );
}

function Actions({ client_name: name, is_frozen, saved, paused }: Client): ReactNode {
  const { admin } = useRights();
  if (name === LOGGING_CLIENT) return <span className="muted">Holds the queue</span>;
  const onCall = (
    <>
      <PauseButton of={{ client: name }} paused={paused} />
      <LimitsButton client={name} />
    </>
  );
  if (!admin) return onCall;
  const freeze = async (): Promise<string> => (await api().clients.freeze(name, !is_frozen)).message;
  return (
    <>
      {saved && <EditClientButton saved={saved}>Edit…</EditClientButton>}
      {onCall}
      {is_frozen ? (
        <ActionButton run={freeze}>Unfreeze</ActionButton>
      ) : (
        <ConfirmButton
          question={`Freeze ${name}?`}
          consequence="Its new requests are refused, and its queued jobs wait, until you unfreeze it."
          submit="Freeze client"
          run={freeze}
        >
          Freeze…
        </ConfirmButton>
      )}
      <ConfirmButton
        question={`Delete the client ${name}?`}
        consequence="Its queued jobs fail. Its database and its backups are left as they are."
        submit="Delete client"
        run={async () => (await api().clients.delete(name)).message}
      >
        Delete…
      </ConfirmButton>
    </>
  );
}

const COLUMNS: Column<Client>[] = [
  {
    title: "Name",
    cell: ({ client_name }) => <Link to={withParams("/jobs", { client_name })}>{client_name}</Link>,
  },
  { title: "State", cell: state },
  { title: "Address", kind: "wrap", cell: address },
  { title: "Set in", cell: ({ source }) => (source === "config" ? "the config" : "the catalog") },
  { title: "Actions", kind: "actions", cell: (client) => <Actions {...client} /> },
];

export function ClientsPage(): ReactNode {
  const { admin } = useRights();
  const backlogs = useQueues().data?.backlogs ?? [];
  return (
    <Page
      title="Clients"
      note="The databases that jobs run on"
      actions={
        admin && (
          <DialogButton look="primary" dialog={(close) => <ClientDialog close={close} />}>
            New client
          </DialogButton>
        )
      }
    >
      <div className="card">
        <Loaded query={useClients()}>
          {({ runtime, clients }) => (
            <Table
              rows={runtime.map((client) => ({
                ...client,
                paused: backlogs.some(
                  ({ client_name, paused }) => paused && client_name === client.client_name,
                ),
                saved: clients.find(({ client_name }) => client_name === client.client_name),
              }))}
              columns={COLUMNS}
              rowKey={({ client_name }) => client_name}
              empty={<Empty title="No clients yet" />}
            />
          )}
        </Loaded>
      </div>
    </Page>
  );
}
