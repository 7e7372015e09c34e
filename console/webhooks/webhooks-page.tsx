import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import type { Webhook, WebhookWithSecret } from "../../src/api/webhooks.ts";
import { Link, withParams } from "../router.tsx";
import { api } from "../session.ts";
import { ActionButton, DialogButton, FormDialog } from "../ui/actions.tsx";
import { Page } from "../ui/layout.tsx";
import { Secret } from "../ui/secret.tsx";
import { Empty, Loaded, Notice } from "../ui/states.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { Badge, Count } from "../ui/values.tsx";
import { WebhookDialog } from "./webhook-dialog.tsx";

type OnSecret = (hook: WebhookWithSecret) => void;

function Actions({ hook, onSecret }: { hook: Webhook; onSecret: OnSecret }): ReactNode {
  const { id, enabled, url } = hook;
  async function test(): Promise<string> {
    const { status, error } = await api().webhooks.test(id);
    if (status !== "completed") throw new Error(error?.message ?? `The test is still ${status}.`);
    return "The test was delivered";
  }
  async function toggle(): Promise<string> {
    await api().webhooks.update(id, { enabled: !enabled });
    return `${enabled ? "Disabled" : "Enabled"} webhook ${id}`;
  }
  async function rotate(): Promise<string> {
    onSecret(await api().webhooks.rotateSecret(id));
    return "Made a new secret";
  }
  async function remove(): Promise<string> {
    await api().webhooks.delete(id);
    return `Deleted webhook ${id}`;
  }
  return (
    <>
      <ActionButton run={test}>Test</ActionButton>
      <DialogButton dialog={(close) => <WebhookDialog saved={hook} onSecret={onSecret} close={close} />}>
        Edit…
      </DialogButton>
      <ActionButton run={toggle}>{enabled ? "Disable" : "Enable"}</ActionButton>
      <DialogButton
        dialog={(close) => (
          <FormDialog title="Make a new secret?" submit="Rotate secret" run={rotate} close={close}>
            <p>The present secret of {url} stops signing in a day.</p>
          </FormDialog>
        )}
      >
        Rotate…
      </DialogButton>
      <DialogButton
        dialog={(close) => (
          <FormDialog
            title="Delete this webhook?"
            submit="Delete webhook"
            look="danger"
            run={remove}
            close={close}
          >
            <p>Nothing more is sent to {url}, and its waiting deliveries are cancelled.</p>
          </FormDialog>
        )}
      >
        Delete…
      </DialogButton>
    </>
  );
}

const columns = (onSecret: OnSecret): Column<Webhook>[] => [
  {
    title: "Endpoint",
    kind: "wrap",
    cell: ({ url, events, kinds, client_name, disabled_reason, last_error, dropped_events }) => (
      <>
        <strong>{url}</strong>
        <div className="muted">
          {[events.join(", "), kinds?.join(", "), client_name].filter(Boolean).join(" · ")}
        </div>
        <div className="failure">{disabled_reason ?? last_error}</div>
        {dropped_events > 0 && <div className="failure">{dropped_events} events found the backlog full.</div>}
      </>
    ),
  },
  {
    title: "State",
    cell: ({ enabled, failing_since }) =>
      enabled ? (
        <Badge tone={failing_since ? "bad" : "good"}>{failing_since ? "failing" : "enabled"}</Badge>
      ) : (
        <Badge tone="plain">disabled</Badge>
      ),
  },
  { title: "Waiting", kind: "number", cell: ({ backlog }) => <Count value={backlog} /> },
  {
    title: "Deliveries",
    cell: ({ id }) => (
      <Link to={withParams("/jobs", { kind: "webhook_delivery", client_name: `webhook:${id}` })}>
        See them
      </Link>
    ),
  },
  { title: "Actions", kind: "actions", cell: (hook) => <Actions hook={hook} onSecret={onSecret} /> },
];

export function WebhooksPage(): ReactNode {
  const query = useQuery({ queryKey: ["webhooks"], queryFn: () => api().webhooks.list() });
  const [fresh, setFresh] = useState<WebhookWithSecret>();
  return (
    <Page
      title="Webhooks"
      note="Who is told when work ends"
      actions={
        <DialogButton look="primary" dialog={(close) => <WebhookDialog onSecret={setFresh} close={close} />}>
          New webhook
        </DialogButton>
      }
    >
      {fresh && (
        <Notice tone="warn">
          Store the secret of {fresh.url} now. It cannot be shown again: <Secret>{fresh.secret}</Secret>
        </Notice>
      )}
      <div className="card">
        <Loaded query={query}>
          {({ webhooks }) => (
            <Table
              rows={webhooks}
              columns={columns(setFresh)}
              rowKey={({ id }) => id}
              empty={
                <Empty title="No webhooks yet">
                  Add one to hear of a failed backup in Slack or at a URL of your own.
                </Empty>
              }
            />
          )}
        </Loaded>
      </div>
    </Page>
  );
}
