import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import type { ApiKeyCreated, ApiKeyRecord } from "../../src/api/api-keys.ts";
import { api } from "../session.ts";
import { ActionButton, ConfirmButton, DialogButton } from "../ui/actions.tsx";
import { Page } from "../ui/layout.tsx";
import { Secret } from "../ui/secret.tsx";
import { Empty, Loaded, Notice } from "../ui/states.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { Badge, Time } from "../ui/values.tsx";
import { KeyDialog } from "./key-dialog.tsx";

function state({ is_active, expires_at }: ApiKeyRecord): ReactNode {
  if (!is_active) return <Badge tone="plain">disabled</Badge>;
  const expired = expires_at !== null && Date.parse(expires_at) <= Date.now();
  return expired ? <Badge tone="warn">expired</Badge> : <Badge tone="good">active</Badge>;
}

function actions(saved: ApiKeyRecord): ReactNode {
  const { id, name, is_active } = saved;
  async function toggle(): Promise<string> {
    await api().keys.update(id, { is_active: !is_active });
    return `${is_active ? "Disabled" : "Enabled"} ${name}`;
  }
  async function remove(): Promise<string> {
    await api().keys.delete(id);
    return `Deleted ${name}`;
  }
  return (
    <>
      <DialogButton dialog={(close) => <KeyDialog saved={saved} close={close} />}>Edit…</DialogButton>
      <ActionButton run={toggle}>{is_active ? "Disable" : "Enable"}</ActionButton>
      <ConfirmButton
        question={`Delete ${name} for good?`}
        consequence="Whatever uses this key is refused from now on. To stop it for a while, disable it instead."
        submit="Delete key"
        run={remove}
      >
        Delete…
      </ConfirmButton>
    </>
  );
}

const COLUMNS: Column<ApiKeyRecord>[] = [
  {
    title: "Name",
    cell: ({ name, description, public_id }) => (
      <>
        <strong title={description ?? undefined}>{name}</strong>
        <div className="muted">
          <code>ath_{public_id}</code>
        </div>
      </>
    ),
  },
  { title: "State", cell: state },
  { title: "Client", cell: ({ client_name }) => client_name ?? "Every client" },
  { title: "Rights", kind: "wrap", cell: ({ rights }) => rights.join(", ") || "None" },
  { title: "Last used", cell: ({ last_used_at }) => <Time at={last_used_at} /> },
  { title: "Expires", cell: ({ expires_at }) => <Time at={expires_at} /> },
  { title: "Actions", kind: "actions", cell: actions },
];

export function KeysPage(): ReactNode {
  const query = useQuery({ queryKey: ["keys"], queryFn: () => api().keys.list() });
  const [fresh, setFresh] = useState<ApiKeyCreated>();
  return (
    <Page
      title="API keys"
      note="For programs, and for people on call who should not hold the admin key"
      actions={
        <DialogButton look="primary" dialog={(close) => <KeyDialog onCreated={setFresh} close={close} />}>
          New key
        </DialogButton>
      }
    >
      {fresh && (
        <Notice tone="warn">
          Store the key {fresh.record.name} now. It cannot be shown again: <Secret>{fresh.api_key}</Secret>
        </Notice>
      )}
      <div className="card">
        <Loaded query={query}>
          {({ api_keys }) => (
            <Table
              rows={api_keys}
              columns={COLUMNS}
              rowKey={({ id }) => id}
              empty={<Empty title="No keys yet">Give each program and each person a key of their own.</Empty>}
            />
          )}
        </Loaded>
      </div>
    </Page>
  );
}
