import { type ReactNode, useState } from "react";
import type { BackupObject } from "../../src/api/backups.ts";
import { api, IN_BACKGROUND } from "../session.ts";
import { useClientNames } from "../shared-queries.ts";
import { FormDialog } from "../ui/actions.tsx";
import { SelectField, TextField } from "../ui/fields.tsx";
import { ArchiveSummary } from "./archive-summary.tsx";
import { OptionsFields } from "./options-fields.tsx";
import { toOptions, toOptionsForm } from "./options-form.ts";

export function BackUpDialog({ client, close }: { client: string | undefined; close(): void }): ReactNode {
  const [client_name, setClient] = useState(client ?? "");
  const [label, setLabel] = useState("");
  const [options, setOptions] = useState(() => toOptionsForm());
  async function run(): Promise<string> {
    await api().backups.create({ client_name, label: label || null, ...toOptions(options) }, IN_BACKGROUND);
    return `Queued a backup of ${client_name}`;
  }
  return (
    <FormDialog title="Back up a client" submit="Start backup" run={run} close={close}>
      <SelectField
        label="Client"
        blank="Choose…"
        required
        options={useClientNames()}
        value={client_name}
        onChange={setClient}
      />
      <TextField label="Label (optional)" maxLength={500} value={label} onChange={setLabel} />
      <OptionsFields value={options} onChange={setOptions} />
    </FormDialog>
  );
}

export function DeleteArchiveDialog({ archive, close }: { archive: BackupObject; close(): void }): ReactNode {
  async function run(): Promise<string> {
    await api().backups.delete(archive.key);
    return "Deleted the backup";
  }
  return (
    <FormDialog
      title="Delete this backup for good?"
      submit="Delete backup"
      look="danger"
      run={run}
      close={close}
    >
      <ArchiveSummary archive={archive} />
    </FormDialog>
  );
}
