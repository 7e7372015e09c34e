import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import type { BackupSchedule, ScheduleTiming } from "../../src/api/backup-schedules.ts";
import { fullTime } from "../format.ts";
import { api } from "../session.ts";
import { useClientNames } from "../shared-queries.ts";
import { FormDialog } from "../ui/actions.tsx";
import { fieldsOf, SelectField, TextField } from "../ui/fields.tsx";
import { Time } from "../ui/values.tsx";
import { OptionsFields } from "./options-fields.tsx";
import { KEEP_RULES, toForm, toRequest, toTiming, WEEKDAYS } from "./schedule-form.ts";

const ZONES = ["UTC", ...Intl.supportedValuesOf("timeZone")];
const REPEATS: [string, string][] = [
  ["hourly", "Hourly"],
  ["daily", "Daily"],
  ["weekly", "Weekly"],
  ["monthly", "Monthly"],
  ["cron", "Cron"],
];

function NextRuns({ timing }: { timing: ScheduleTiming }): ReactNode {
  const { data, error } = useQuery({
    queryKey: ["next-runs", timing],
    async queryFn() {
      const { next_runs } = await api().schedules.preview(timing);
      return next_runs.map((at) => ({ at, text: fullTime(at, timing.timezone ?? undefined) }));
    },
    placeholderData: keepPreviousData,
  });
  return (
    <div className="inset">
      <h3>Next runs</h3>
      <ol className="runs" aria-label="Next runs">
        {error ? (
          <li className="failure">{error.message}</li>
        ) : (
          data?.map(({ at, text }) => (
            <li key={at}>
              {text}{" "}
              <span className="muted">
                <Time at={at} />
              </span>
            </li>
          ))
        )}
      </ol>
    </div>
  );
}

export function ScheduleDialog({ saved, close }: { saved?: BackupSchedule; close(): void }): ReactNode {
  const [form, setForm] = useState(() => toForm(saved));
  const field = fieldsOf(form, setForm);
  async function run(): Promise<string> {
    const request = toRequest(form);
    await (saved ? api().schedules.update(saved.id, request) : api().schedules.create(request));
    return `Saved the schedule for ${form.client}`;
  }
  return (
    <FormDialog
      title={saved ? "Edit schedule" : "New schedule"}
      submit="Save schedule"
      run={run}
      close={close}
    >
      <div className="fields">
        <SelectField
          label="Client"
          blank="Choose…"
          required
          options={useClientNames()}
          {...field("client")}
        />
        <TextField label="Label (optional)" maxLength={500} {...field("label")} />
      </div>
      <div className="fields">
        <SelectField label="Repeat" options={REPEATS} {...field("repeat")} />
        {form.repeat === "weekly" && (
          <SelectField
            label="Day"
            options={WEEKDAYS.map((day, index) => [String(index), day])}
            {...field("weekday")}
          />
        )}
        {form.repeat === "monthly" && (
          <TextField label="Day" type="number" min={1} max={31} required {...field("day")} />
        )}
        {form.repeat === "cron" ? (
          <TextField label="Cron expression" required {...field("cron")} />
        ) : (
          <TextField
            label={form.repeat === "hourly" ? "Minute (00:MM)" : "Time (HH:MM)"}
            required
            {...field("time")}
          />
        )}
        <SelectField label="Time zone" options={ZONES} {...field("timezone")} />
      </div>
      <NextRuns timing={toTiming(form)} />
      <div className="fields">
        {KEEP_RULES.map((rule) => (
          <TextField key={rule} label={`Keep ${rule}`} type="number" min={0} {...field(rule)} />
        ))}
      </div>
      <p className="muted">Leave all four empty to keep every backup.</p>
      <TextField
        label="Heartbeat URL, called after each good run (optional)"
        type="url"
        {...field("heartbeat")}
      />
      <OptionsFields {...field("options")} />
    </FormDialog>
  );
}
