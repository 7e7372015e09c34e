import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { AuditEntry } from "../../src/api/audit.ts";
import { stringifyExactJson } from "../../src/api/exact-json.ts";
import { shortTime, words } from "../format.ts";
import { useAddress } from "../router.tsx";
import { api } from "../session.ts";
import { TimeField } from "../ui/fields.tsx";
import { Page } from "../ui/layout.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { type Column, Pager, Table } from "../ui/table.tsx";
import { Badge } from "../ui/values.tsx";

function targetWords(target: AuditEntry["target"]): string {
  return Object.entries(target)
    .map(
      ([name, value]) => `${words(name)}: ${typeof value === "string" ? value : stringifyExactJson(value)}`,
    )
    .join("\n");
}

function result({ status, outcome }: AuditEntry): ReactNode {
  // A change may have gone ahead although its caller did not stay for the answer.
  if (status === null || outcome === "hung_up") return <Badge tone="warn">no answer</Badge>;
  if (status === 202) return <Badge tone="good">queued</Badge>;
  if (status < 400) return <Badge tone="good">done</Badge>;
  return <Badge tone="bad">{status < 500 ? "refused" : "failed"}</Badge>;
}

const COLUMNS: Column<AuditEntry>[] = [
  { title: "When", cell: ({ created_at }) => <time dateTime={created_at}>{shortTime(created_at)}</time> },
  { title: "Key", cell: ({ key_name, key_id }) => <strong title={key_id ?? undefined}>{key_name}</strong> },
  { title: "Result", cell: result },
  {
    title: "Action",
    kind: "wrap",
    cell: ({ summary, action, outcome }) => (
      <>
        <span title={action}>{summary}</span>
        <div className="muted">{outcome}</div>
      </>
    ),
  },
  {
    title: "Target",
    kind: "wrap",
    cell: ({ target, fields }) => (
      <>
        <div className="scrolls lines">{targetWords(target)}</div>
        {fields.length > 0 && <div className="muted">Given: {fields.join(", ")}</div>}
      </>
    ),
  },
];

export function AuditPage(): ReactNode {
  const { params, setParams } = useAddress();
  const { since, until, cursor } = params;
  const query = useQuery({
    queryKey: ["audit", since, until, cursor],
    queryFn: () => api().audit({ since, until, cursor }),
  });
  return (
    <Page
      title="Audit log"
      note="Every admin change and backup download, newest first"
      actions={
        <>
          <TimeField
            label="Since"
            value={since ?? ""}
            onChange={(at) => setParams({ since: at, cursor: null })}
          />
          <TimeField
            label="Until"
            value={until ?? ""}
            onChange={(at) => setParams({ until: at, cursor: null })}
          />
        </>
      }
    >
      <div className="card">
        <Loaded query={query}>
          {({ entries, next_cursor }) => (
            <>
              <Table
                rows={entries}
                columns={COLUMNS}
                rowKey={({ id }) => id}
                empty={<Empty title="Nothing is recorded" />}
              />
              <Pager at={cursor} next={next_cursor} go={(to) => setParams({ cursor: to })} />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}
