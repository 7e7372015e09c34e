import { type ReactNode, useState } from "react";
import { describeScope } from "../../sdk/describe-backup.ts";
import { useClientNames, useStore } from "../shared-queries.ts";
import { CheckField, fieldsOf, LinesField, SelectField } from "../ui/fields.tsx";
import { namesIn, type OptionsForm, toOptions } from "./options-form.ts";

/** What a single backup and a schedule have in common. */
export function OptionsFields(props: { value: OptionsForm; onChange(value: OptionsForm): void }): ReactNode {
  const field = fieldsOf(props.value, props.onChange);
  const clients = useClientNames();
  const isPartial = describeScope(toOptions(props.value)) !== "";
  const [wasPartial] = useState(isPartial);
  const copies = namesIn(props.value.copy_to) ?? [];
  const stores = new Set([...Object.keys(useStore()?.stores ?? {}), ...copies]);
  stores.delete("default");
  const setCopy = (store: string, on: boolean): void =>
    field("copy_to").onChange(
      [...copies.filter((name) => name !== store), ...(on ? [store] : [])].join("\n"),
    );
  return (
    <>
      {[...stores].map((store) => (
        <CheckField
          key={store}
          label={`Keep a copy in ${store}`}
          value={copies.includes(store)}
          onChange={(on) => setCopy(store, on)}
        />
      ))}
      <CheckField label="Verify with a trial restore" {...field("verify")} />
      <div className="fields">
        <SelectField
          label="Compression"
          blank="The service's default"
          options={["gzip", "zstd"]}
          {...field("compression")}
        />
        {props.value.verify && (
          <SelectField
            label="Run the trial on"
            blank="Its own server"
            options={clients.map((name) => [name, `The server of ${name}`])}
            {...field("verify_on")}
          />
        )}
      </div>
      <details open={wasPartial}>
        <summary>Scope: {isPartial ? "partial" : "the whole database"}</summary>
        <div className="stack">
          <p className="muted">One name on each line. A table is name or schema.name.</p>
          <div className="fields">
            <LinesField label="Only these schemas" {...field("schemas")} />
            <LinesField label="Leave out schemas" {...field("exclude_schemas")} />
          </div>
          <div className="fields">
            <LinesField label="Leave out tables" {...field("exclude_tables")} />
            <LinesField label="Leave out the rows of" {...field("exclude_table_data")} />
          </div>
        </div>
      </details>
    </>
  );
}
