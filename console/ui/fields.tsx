import { type ComponentProps, type ReactNode, useId } from "react";

interface Field<Value> {
  label: string;
  value: Value;
  onChange(value: Value): void;
}

/** Binds fields to the parts of one form's state. */
export function fieldsOf<Form>(
  form: Form,
  setForm: (form: Form) => void,
): <Name extends keyof Form>(name: Name) => Omit<Field<Form[Name]>, "label"> {
  return (name) => ({ value: form[name], onChange: (value) => setForm({ ...form, [name]: value }) });
}

export function LinesField({ label, value, onChange }: Field<string>): ReactNode {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      <textarea
        id={id}
        rows={2}
        spellCheck={false}
        value={value}
        onChange={(event) => onChange(event.target.value)}
      />
    </div>
  );
}

export function TextField({
  label,
  onChange,
  ...rest
}: Field<string> & Omit<ComponentProps<"input">, "value" | "onChange">): ReactNode {
  return (
    <label className="field">
      <span>{label}</span>
      <input
        autoComplete="off"
        spellCheck={false}
        {...rest}
        onChange={(event) => onChange(event.target.value)}
      />
    </label>
  );
}

function localTime(time: string): string {
  const at = new Date(time);
  if (Number.isNaN(at.getTime())) return "";
  return new Date(at.getTime() - at.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

/** Shows the user's own time, and gives RFC 3339, or "" for none. */
export function TimeField({ label, value, onChange }: Field<string>): ReactNode {
  return (
    <TextField
      label={label}
      type="datetime-local"
      max="9999-12-30T00:00"
      value={localTime(value)}
      onChange={(local) => onChange(local && new Date(local).toISOString())}
    />
  );
}

/** Options are values, or pairs of value and text. `blank` is the text for no choice. */
export function SelectField(
  props: Field<string> & { options: (string | [string, string])[]; blank?: string; required?: boolean },
): ReactNode {
  const id = useId();
  const options = new Map(props.options.map((each) => (typeof each === "string" ? [each, each] : each)));
  // A value from the URL is in force even if the list lacks it.
  if (props.value && !options.has(props.value)) options.set(props.value, props.value);
  return (
    <div className="field">
      <label htmlFor={id}>{props.label}</label>
      <select
        id={id}
        value={props.value}
        required={props.required}
        onChange={(event) => props.onChange(event.target.value)}
      >
        {props.blank && <option value="">{props.blank}</option>}
        {[...options].map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
    </div>
  );
}

export function CheckField({ label, value, onChange }: Field<boolean>): ReactNode {
  return (
    <label className="check">
      <input type="checkbox" checked={value} onChange={(event) => onChange(event.target.checked)} />
      {label}
    </label>
  );
}
