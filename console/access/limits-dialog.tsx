import { type ReactNode, useState } from "react";
import { useRights } from "../rights.ts";
import { api } from "../session.ts";
import { useQueues } from "../shared-queries.ts";
import { DialogButton, FormDialog } from "../ui/actions.tsx";
import { fieldsOf, TextField } from "../ui/fields.tsx";

function LimitsDialog({ client, close }: { client: string; close(): void }): ReactNode {
  const saved = useQueues().data?.limits?.find(({ client_name }) => client_name === client);
  const [form, setForm] = useState({
    concurrency: String(saved?.concurrency ?? ""),
    per_second: String(saved?.per_second ?? ""),
  });
  const field = fieldsOf(form, setForm);
  async function run(): Promise<string> {
    const [concurrency, per_second] = [form.concurrency, form.per_second].map((text) =>
      text === "" ? null : Number(text),
    );
    await api().queues.setLimits(client, { concurrency, per_second });
    return `Set the limits of ${client}`;
  }
  return (
    <FormDialog title={`Limits of ${client}`} submit="Set limits" run={run} close={close}>
      <p>They hold for its deferred requests, over all workers. Leave a field empty for no limit.</p>
      <TextField label="Running at once" type="number" min={1} {...field("concurrency")} />
      <TextField label="Started each second" type="number" min={0.001} step="any" {...field("per_second")} />
    </FormDialog>
  );
}

export function LimitsButton({ client }: { client: string }): ReactNode {
  if (!useRights().operates()) return null;
  return (
    <DialogButton
      label={`Limits of ${client}`}
      dialog={(close) => <LimitsDialog client={client} close={close} />}
    >
      Limits…
    </DialogButton>
  );
}
