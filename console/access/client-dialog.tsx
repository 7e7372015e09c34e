import { type ReactNode, useState } from "react";
import type { ClientRecord } from "../../src/api/clients.ts";
import { api } from "../session.ts";
import { DialogButton, FormDialog } from "../ui/actions.tsx";
import { CheckField, fieldsOf, SelectField, TextField } from "../ui/fields.tsx";
import { Notice } from "../ui/states.tsx";

export function ClientDialog({ saved, close }: { saved?: ClientRecord; close(): void }): ReactNode {
  const [form, setForm] = useState({
    name: saved?.client_name ?? "",
    description: saved?.description ?? "",
    // The service shows a URI without its password, so a saved one is never sent back.
    source: saved ? "keep" : "uri",
    uri: "",
    variable: saved?.pg_uri_env_var ?? "",
    active: saved?.is_active ?? true,
  });
  const field = fieldsOf(form, setForm);
  const inConfig = Boolean(saved?.config_uri_template);
  async function run(): Promise<string> {
    const change = {
      description: form.description || null,
      is_active: form.active,
      ...(form.source !== "keep" && {
        pg_uri: form.source === "uri" ? form.uri : null,
        pg_uri_env_var: form.source === "variable" ? form.variable : null,
      }),
    };
    const { message } = await (saved
      ? api().clients.update(saved.client_name, change)
      : api().clients.create({ client_name: form.name, ...change }));
    return message;
  }
  const sources: [string, string][] = [
    ["uri", "A connection URI"],
    ["variable", "An environment variable"],
  ];
  if (saved) sources.unshift(["keep", "Keep the present one"]);
  if (inConfig) sources.push(["config", "The config file"]);
  return (
    <FormDialog
      title={saved ? `Edit ${saved.client_name}` : "New client"}
      submit="Save client"
      run={run}
      close={close}
    >
      {!saved && <TextField label="Name" required {...field("name")} />}
      <SelectField label="Address" options={sources} {...field("source")} />
      {form.source === "uri" && (
        <TextField
          label="Connection URI"
          required
          placeholder="postgres://user:password@host:5432/database"
          {...field("uri")}
        />
      )}
      {form.source === "variable" && <TextField label="Variable's name" required {...field("variable")} />}
      {inConfig && (form.source === "uri" || form.source === "variable") && (
        <Notice tone="warn">This takes the place of the address in the config file.</Notice>
      )}
      <TextField label="Description (optional)" {...field("description")} />
      <CheckField label="Active" {...field("active")} />
    </FormDialog>
  );
}

export function EditClientButton({
  saved,
  children,
}: {
  saved: ClientRecord;
  children: ReactNode;
}): ReactNode {
  return (
    <DialogButton dialog={(close) => <ClientDialog saved={saved} close={close} />}>{children}</DialogButton>
  );
}
