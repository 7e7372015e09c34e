import { type ReactNode, useState } from "react";
import type { BackupObject } from "../../api/backups.ts";
import { bytes, fullTime } from "../format.ts";
import { api, IN_BACKGROUND } from "../session.ts";
import { useClientNames } from "../shared-queries.ts";
import { FormDialog } from "../ui/actions.tsx";
import { CheckField, SelectField, TextField } from "../ui/fields.tsx";
import { Notice } from "../ui/states.tsx";

interface OnArchive {
  archive: BackupObject;
  close(): void;
}

function Described({ archive }: { archive: BackupObject }): ReactNode {
  return (
    <div className="inset">
      <strong>{archive.client_name}</strong> · {fullTime(archive.created_at)} · {bytes(archive.size_bytes)}
      <p>{archive.label}</p>
      <code className="muted">{archive.key}</code>
    </div>
  );
}

export function BackUpDialog({ client, close }: { client: string | undefined; close(): void }): ReactNode {
  const [client_name, setClient] = useState(client ?? "");
  const [label, setLabel] = useState("");
  const [verify, setVerify] = useState(false);
  async function run(): Promise<string> {
    await api().backups.create({ client_name, label: label || null, verify }, IN_BACKGROUND);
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
      <CheckField label="Verify it with a trial restore" value={verify} onChange={setVerify} />
    </FormDialog>
  );
}

export function RestoreDialog({ archive, close }: OnArchive): ReactNode {
  const [target, setTarget] = useState(archive.client_name);
  const [typed, setTyped] = useState("");
  const [drop_newer_objects, setDrop] = useState(false);
  async function run(): Promise<string> {
    await api().backups.restore(archive.key, { client_name: target, drop_newer_objects }, IN_BACKGROUND);
    return `Queued a restore into ${target}`;
  }
  return (
    <FormDialog
      title="Restore a backup"
      submit="Restore"
      look="danger"
      ready={typed === target}
      run={run}
      close={close}
    >
      <Described archive={archive} />
      <SelectField label="Restore into" options={useClientNames()} value={target} onChange={setTarget} />
      <CheckField
        label="Drop newer objects that depend on the restored ones"
        value={drop_newer_objects}
        onChange={setDrop}
      />
      <Notice tone="warn">
        The archive's tables replace those in <strong>{target}</strong>. What was written to them since is
        lost.
      </Notice>
      <TextField label={`Type ${target} to confirm`} value={typed} onChange={setTyped} />
    </FormDialog>
  );
}

export function DeleteArchiveDialog({ archive, close }: OnArchive): ReactNode {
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
      <Described archive={archive} />
    </FormDialog>
  );
}
