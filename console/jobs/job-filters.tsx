import { type ReactNode, useState } from "react";
import type { JobListQuery } from "../../sdk/index.ts";
import type { JobStatus } from "../../src/api/jobs.ts";
import { count } from "../format.ts";
import { Link, useAddress, withParams } from "../router.tsx";
import { useClientNames, useKinds, useQueues } from "../shared-queries.ts";
import { SelectField, TextField, TimeField } from "../ui/fields.tsx";

const DELIVERIES = "webhook_delivery";
const TABS = ["all", "queued", "delayed", "running", "failed", "completed", "cancelled"] as const;

/** Undefined where the queues' own counts do not fit the filters. */
function useTabCounts({
  kind,
  client_name,
  search,
  since,
  until,
}: JobListQuery): (tab: (typeof TABS)[number]) => string | undefined {
  const queues = useQueues().data?.queues.filter((queue) =>
    kind ? queue.kind === kind : queue.kind !== DELIVERIES,
  );
  return (tab) =>
    !queues || tab === "all" || (client_name ?? search ?? since ?? until)
      ? undefined
      : count(queues.reduce((sum, queue) => sum + queue[tab === "queued" ? "depth" : tab], 0));
}

/** The address's filters as the service takes them. It checks them, and its refusal is shown. */
export function toQuery(params: Record<string, string | undefined>): JobListQuery {
  const { kind, client_name, cause, search, since, until } = params;
  const tab = params.status ?? (cause && "failed");
  const status = (tab === "delayed" ? "queued" : tab) as JobStatus | undefined;
  const delayed = status === "queued" ? tab === "delayed" : undefined;
  // There is one for each event, and they would bury the jobs that they tell of.
  const except_kind = (kind ?? client_name ?? cause ?? search) ? undefined : DELIVERIES;
  return { status, delayed, kind, except_kind, client_name, cause, search, since, until };
}

function Search({ initial, onSearch }: { initial: string; onSearch(text: string): void }): ReactNode {
  const [text, setText] = useState(initial);
  const [shown, setShown] = useState(initial);
  // The address has changed, as it does on going back.
  if (shown !== initial) {
    setShown(initial);
    setText(initial);
  }
  return (
    <form
      className="search"
      onSubmit={(event) => {
        event.preventDefault();
        onSearch(text.trim());
      }}
    >
      <TextField
        label="Search"
        type="search"
        placeholder="#32, an id, an idempotency key, or text in the SQL or error"
        value={text}
        onChange={(value) => {
          setText(value);
          if (value === "") onSearch("");
        }}
      />
      <button type="submit">Find</button>
    </form>
  );
}

export function JobFilters(): ReactNode {
  const { params, setParams } = useAddress();
  const countOf = useTabCounts(toQuery(params));
  const current = params.status ?? (params.cause ? "failed" : "all");
  const field = (name: string): { value: string; onChange(value: string): void } => ({
    value: params[name] ?? "",
    onChange: (value) => setParams({ [name]: value, cursor: undefined }),
  });
  return (
    <>
      <div className="filters">
        <Search initial={field("search").value} onSearch={field("search").onChange} />
        <SelectField label="Kind" blank="Any" options={useKinds()} {...field("kind")} />
        <SelectField label="Client" blank="Any" options={useClientNames()} {...field("client_name")} />
        <TimeField label="Since" {...field("since")} />
        <TimeField label="Until" {...field("until")} />
      </div>
      <div className="toolbar">
        <nav className="tabs" aria-label="Status">
          {TABS.map((tab) => (
            <Link
              key={tab}
              to={withParams("/jobs", {
                ...params,
                status: tab === "all" ? null : tab,
                cause: null,
                cursor: null,
              })}
              aria-current={tab === current}
            >
              {tab}{" "}
              <span className="tab-count" aria-hidden>
                {countOf(tab)}
              </span>
            </Link>
          ))}
        </nav>
      </div>
    </>
  );
}
