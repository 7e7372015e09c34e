import { type ReactNode, useState } from "react";
import type { ApiKeyCreated, ApiKeyRecord } from "../../src/api/api-keys.ts";
import { api } from "../session.ts";
import { useClientNames } from "../shared-queries.ts";
import { FormDialog } from "../ui/actions.tsx";
import { CheckField, fieldsOf, LinesField, SelectField, TextField, TimeField } from "../ui/fields.tsx";

const COMMON_RIGHTS: Record<string, string> = {
  "jobs.view": "See queues, jobs and health",
  "jobs.operate": "Also requeue, cancel and pause",
  "gateway.query": "Run any SQL",
};

export function KeyDialog(props: {
  saved?: ApiKeyRecord;
  onCreated?(key: ApiKeyCreated): void;
  close(): void;
}): ReactNode {
  const { saved } = props;
  const held = saved?.rights ?? [];
  const [form, setForm] = useState({
    name: saved?.name ?? "",
    description: saved?.description ?? "",
    client: saved?.client_name ?? "",
    expires: saved?.expires_at ?? "",
    common: held.filter((right) => Object.hasOwn(COMMON_RIGHTS, right)),
    others: held.filter((right) => !Object.hasOwn(COMMON_RIGHTS, right)).join("\n"),
  });
  const field = fieldsOf(form, setForm);
  async function run(): Promise<string> {
    const others = form.others.split("\n").map((line) => line.trim());
    const request = {
      name: form.name,
      description: form.description || null,
      client_name: form.client || null,
      rights: [...form.common, ...others.filter(Boolean)],
      expires_at: form.expires || null,
    };
    if (saved) await api().keys.update(saved.id, request);
    else {
      const created = await api().keys.create(request);
      props.onCreated?.(created);
    }
    return `Saved ${form.name}`;
  }
  return (
    <FormDialog
      title={saved ? `Edit ${saved.name}` : "New key"}
      submit="Save key"
      run={run}
      close={props.close}
    >
      <TextField label="Name" required {...field("name")} />
      {Object.entries(COMMON_RIGHTS).map(([right, meaning]) => (
        <CheckField
          key={right}
          label={`${meaning} (${right})`}
          value={form.common.includes(right)}
          onChange={(on) =>
            field("common").onChange(
              on ? [...form.common, right] : form.common.filter((each) => each !== right),
            )
          }
        />
      ))}
      <LinesField label="Other rights, one on each line, such as orders.read" {...field("others")} />
      <div className="fields">
        <SelectField label="Client" blank="Every client" options={useClientNames()} {...field("client")} />
        <TimeField label="Expires, in your time (optional)" {...field("expires")} />
      </div>
      <TextField label="Description (optional)" {...field("description")} />
    </FormDialog>
  );
}
