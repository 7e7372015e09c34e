import { type ReactNode, useState } from "react";
import type { BackupList, BackupObject, RestoreRequest } from "../../src/api/backups.ts";
import { api, IN_BACKGROUND } from "../session.ts";
import { useClientNames } from "../shared-queries.ts";
import { FormDialog } from "../ui/actions.tsx";
import { CheckField, fieldsOf, LinesField, SelectField, TextField } from "../ui/fields.tsx";
import { Notice } from "../ui/states.tsx";
import { ArchiveSummary } from "./archive-summary.tsx";
import { ContentsPicker, type Part } from "./contents-picker.tsx";
import { namesIn } from "./options-form.ts";
import { RestorePreview } from "./restore-preview.tsx";

type Damaged = BackupList["damaged"][number];
type RestoreForm = Record<"place" | "client" | "database" | "part" | "exclude", string> &
  Record<Part, string[]> &
  Record<"createRoles" | "roleDetails" | "dropNewer" | "force", boolean>;

const PLACES: [string, string][] = [
  ["new", "A new database"],
  ["existing", "An existing database"],
];
const PARTS: [string, string][] = [
  ["all", "Everything"],
  ["tables", "Some tables"],
  ["schemas", "Some schemas"],
];

/** Only an archive whose bytes are whole can be forced. */
export function canBeForced({ problem }: Damaged): boolean {
  return problem.startsWith("it failed verification");
}

function toRequest(form: RestoreForm): RestoreRequest {
  const isNew = form.place === "new";
  return {
    client_name: form.client,
    new_database: isNew ? form.database : null,
    tables: form.part === "tables" ? form.tables : null,
    schemas: form.part === "schemas" ? form.schemas : null,
    exclude: namesIn(form.exclude),
    create_roles: form.createRoles,
    role_details: form.createRoles && form.roleDetails,
    drop_newer_objects: !isNew && form.dropNewer,
    force: form.force,
  };
}

export function RestoreDialog({
  archive,
  close,
}: {
  archive: BackupObject | Damaged;
  close(): void;
}): ReactNode {
  const isDamaged = "problem" in archive;
  const [form, setForm] = useState<RestoreForm>({
    place: "new",
    client: isDamaged ? "" : archive.client_name,
    database: "",
    part: "all",
    tables: [],
    schemas: [],
    exclude: "",
    createRoles: false,
    roleDetails: false,
    dropNewer: false,
    force: false,
  });
  const [typed, setTyped] = useState("");
  const field = fieldsOf(form, setForm);
  const request = toRequest(form);
  const isNew = form.place === "new";
  const part = form.part === "all" ? undefined : (form.part as Part);
  const isComplete = form.client !== "" && (!part || form[part].length > 0) && (!isDamaged || form.force);
  async function run(): Promise<string> {
    await api().backups.restore(archive.key, request, IN_BACKGROUND);
    return `Queued a restore into ${isNew ? `the new database ${form.database}` : form.client}`;
  }
  return (
    <FormDialog
      title="Restore a backup"
      submit="Restore"
      look={isNew ? "primary" : "danger"}
      ready={isComplete && (isNew ? form.database !== "" : typed === form.client)}
      run={run}
      close={close}
    >
      {isDamaged ? (
        <>
          <Notice tone="warn">
            <code>{archive.key}</code> is damaged: {archive.problem}
          </Notice>
          <CheckField label="Restore it although rows may be wrong or missing" {...field("force")} />
        </>
      ) : (
        <ArchiveSummary archive={archive} />
      )}
      <div className="fields">
        <SelectField label="Restore into" options={PLACES} {...field("place")} />
        <SelectField
          label={isNew ? "On the server of" : "Client"}
          blank="Choose…"
          required
          options={useClientNames()}
          {...field("client")}
        />
        <SelectField label="What to restore" options={PARTS} {...field("part")} />
      </div>
      {isNew && <TextField label="Name of the new database" required maxLength={63} {...field("database")} />}
      {part && <ContentsPicker key={part} archiveKey={archive.key} part={part} {...field(part)} />}
      <LinesField label="Objects to leave out, one on each line (optional)" {...field("exclude")} />
      <CheckField label="Create missing roles" {...field("createRoles")} />
      {form.createRoles && (
        <CheckField
          label="With their logins, settings and members, but no passwords"
          {...field("roleDetails")}
        />
      )}
      {!isNew && (
        <>
          <CheckField label="Drop newer objects that are in the way" {...field("dropNewer")} />
          <RestorePreview
            key={JSON.stringify(request)}
            archiveKey={archive.key}
            request={request}
            ready={isComplete}
          />
          <Notice tone="warn">
            The {part ? "chosen" : "archive's"} tables replace those in{" "}
            <strong>{form.client || "the client"}</strong>. What was written to them since is lost.
          </Notice>
          <TextField
            label={`Type ${form.client || "its name"} to confirm`}
            value={typed}
            onChange={setTyped}
          />
        </>
      )}
    </FormDialog>
  );
}
