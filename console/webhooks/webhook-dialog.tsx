import { type ReactNode, useState } from "react";
import type { Webhook, WebhookEvent, WebhookWithSecret } from "../../src/api/webhooks.ts";
import { api } from "../session.ts";
import { useClientNames } from "../shared-queries.ts";
import { FormDialog } from "../ui/actions.tsx";
import { CheckField, fieldsOf, SelectField, TextField } from "../ui/fields.tsx";

const EVENTS: Record<WebhookEvent, string> = {
  "job.failed": "A job fails",
  "job.completed": "A job completes",
  "job.cancelled": "A job is cancelled",
  "backup.missed": "A scheduled backup is missing",
  "client.unavailable": "A client stops answering",
  "client.recovered": "A client answers again",
};

export function WebhookDialog(props: {
  saved?: Webhook;
  onSecret(hook: WebhookWithSecret): void;
  close(): void;
}): ReactNode {
  const { saved } = props;
  const [form, setForm] = useState({
    url: saved?.url ?? "",
    events: saved?.events ?? (["job.failed", "backup.missed"] as WebhookEvent[]),
    kinds: saved?.kinds?.join(", ") ?? "",
    client: saved?.client_name ?? "",
    format: (saved?.format ?? "json") as string,
  });
  const field = fieldsOf(form, setForm);
  async function run(): Promise<string> {
    const kinds = form.kinds.split(/[\s,]+/).filter(Boolean);
    const request = {
      url: form.url,
      events: form.events,
      kinds: kinds.length > 0 ? kinds : null,
      client_name: form.client || null,
      format: form.format as Webhook["format"],
    };
    if (saved) await api().webhooks.update(saved.id, request);
    else props.onSecret(await api().webhooks.create(request));
    return "Saved the webhook";
  }
  return (
    <FormDialog
      title={saved ? "Edit webhook" : "New webhook"}
      submit="Save webhook"
      ready={form.events.length > 0}
      run={run}
      close={props.close}
    >
      <TextField label="URL" type="url" required {...field("url")} />
      {(Object.keys(EVENTS) as WebhookEvent[]).map((event) => (
        <CheckField
          key={event}
          label={EVENTS[event]}
          value={form.events.includes(event)}
          onChange={(on) =>
            setForm({
              ...form,
              events: on ? [...form.events, event] : form.events.filter((other) => other !== event),
            })
          }
        />
      ))}
      <div className="fields">
        <SelectField
          label="Format"
          options={[
            ["json", "Signed JSON"],
            ["slack", "Slack message"],
          ]}
          {...field("format")}
        />
        <SelectField label="Client" blank="Every client" options={useClientNames()} {...field("client")} />
        <TextField label="Job kinds (optional)" placeholder="backup, restore" {...field("kinds")} />
      </div>
    </FormDialog>
  );
}
