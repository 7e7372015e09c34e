import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { Recommendation } from "../../src/api/query-optimization.ts";
import { bytes, count, duration, plural, words } from "../format.ts";
import { Link, useAddress, withParams } from "../router.tsx";
import { api, POLL_MS } from "../session.ts";
import { useClientNames, useClients } from "../shared-queries.ts";
import { ActionButton, ConfirmButton, DialogButton, FormDialog } from "../ui/actions.tsx";
import { SelectField } from "../ui/fields.tsx";
import { Card, Facts, Page } from "../ui/layout.tsx";
import { Sql } from "../ui/sql.tsx";
import { Empty, Loaded, Notice } from "../ui/states.tsx";
import { Pager, Table } from "../ui/table.tsx";
import { Badge, Share, Time } from "../ui/values.tsx";
import { outcomeOf } from "./job-outcome.ts";

const PAGE_SIZE = 20;
const TABS = ["open", "applied", "dismissed"] as const;
const ACTOR = { actor: "console" };

function Decide({ advice: { id, client_name, sql } }: { advice: Recommendation }): ReactNode {
  async function dismiss(): Promise<string> {
    await api().optimize.dismiss(client_name, id, ACTOR);
    return "Dismissed the recommendation";
  }
  const apply = () => outcomeOf(api().optimize.apply(client_name, id, ACTOR), "Applied the recommendation");
  return (
    <>
      <ConfirmButton
        question="Dismiss this recommendation?"
        consequence="It is not recommended again until you reopen it."
        submit="Dismiss"
        run={dismiss}
      >
        Dismiss…
      </ConfirmButton>
      <DialogButton
        look="primary"
        dialog={(close) => (
          <FormDialog title={`Run this on ${client_name}?`} submit="Apply" run={apply} close={close}>
            <Sql sql={sql} />
          </FormDialog>
        )}
      >
        Apply…
      </DialogButton>
    </>
  );
}

function Reopen({ advice: { id, client_name } }: { advice: Recommendation }): ReactNode {
  async function reopen(): Promise<string> {
    await api().optimize.reopen(client_name, id, ACTOR);
    return "Reopened the recommendation";
  }
  return <ActionButton run={reopen}>Reopen</ActionButton>;
}

function Advice({ advice }: { advice: Recommendation }): ReactNode {
  const { kind, status, cost_before: before, cost_after: after, statements } = advice;
  const title = `${kind.charAt(0).toUpperCase()}${words(kind.slice(1))}: ${advice.schema_name}.${advice.table_name}`;
  const check = advice.verified ? (
    <Badge tone="good">verified with HypoPG</Badge>
  ) : (
    <Badge tone="plain">not verified</Badge>
  );
  return (
    <Card
      title={title}
      note={
        <>
          {advice.client_name} {kind === "create_index" && check}
        </>
      }
      actions={
        status === "open" ? (
          <Decide advice={advice} />
        ) : (
          <span className="muted">
            {status} <Time at={advice.applied_at ?? advice.dismissed_at} />{" "}
            {advice.actor && `by ${advice.actor}`} {status === "dismissed" && <Reopen advice={advice} />}
          </span>
        )
      }
    >
      <p className="card-body">{advice.reason}</p>
      <Sql sql={advice.sql} />
      {before !== null && (
        <Facts
          facts={{
            ...(advice.estimated_saving_ms !== null && {
              "Time it would have saved": duration(advice.estimated_saving_ms / 1000),
              "Estimated size": bytes(advice.index_size_bytes ?? 0),
              "Row writes an hour": count(advice.table_writes_per_hour ?? 0),
            }),
            "Planned cost before": (
              <Share value={before} max={before} tone="warn">
                {before.toFixed(2)}
              </Share>
            ),
            "Planned cost after":
              after === null ? (
                "Measured when it is applied"
              ) : (
                <Share value={after} max={before} tone="good">
                  {after.toFixed(2)}
                </Share>
              ),
          }}
        />
      )}
      <Table
        rows={statements}
        rowKey={({ query }) => query}
        empty={null}
        columns={[
          { title: "Statements it helps", kind: "wrap", cell: ({ query }) => <code>{query}</code> },
          { title: "Calls", kind: "number", cell: ({ calls }) => count(calls) },
          { title: "Total time", kind: "number", cell: ({ total_ms }) => duration(total_ms / 1000) },
        ]}
      />
    </Card>
  );
}

function StatusTabs({ client, status }: { client?: string; status: string }): ReactNode {
  return (
    <nav className="tabs" aria-label="Status">
      {TABS.map((tab) => (
        <Link
          key={tab}
          to={withParams("/recommendations", { client_name: client, status: tab })}
          aria-current={tab === status}
        >
          {tab}
        </Link>
      ))}
    </nav>
  );
}

function ClientAdvice({ client }: { client: string }): ReactNode {
  const { params, setParams } = useAddress();
  const status = TABS.find((tab) => tab === params.status) ?? "open";
  const offset = Number(params.offset) || 0;
  const query = useQuery({
    queryKey: ["advice", client, status, offset],
    queryFn: () => api().optimize.list(client, { status, offset, limit: PAGE_SIZE + 1 }),
  });
  const run = useQuery({
    queryKey: ["advice-runs", client],
    queryFn: () => api().optimize.runs(client, { limit: 1 }),
  }).data?.runs[0];
  return (
    <>
      <div className="toolbar">
        <StatusTabs client={client} status={status} />
        {run && (
          <span className="muted">
            Analysed {plural(run.statements_analyzed, "statement")} <Time at={run.completed_at} />, skipped{" "}
            {count(run.statements_skipped)}
          </span>
        )}
      </div>
      {run?.error && <Notice tone="bad">The last analysis failed: {run.error}</Notice>}
      <Loaded query={query}>
        {({ recommendations }) => (
          <>
            {recommendations.length === 0 && (
              <div className="card">
                <Empty title={`No ${status} recommendations for ${client}`}>
                  {!run && "This client has not been analysed yet."}
                </Empty>
              </div>
            )}
            {recommendations.slice(0, PAGE_SIZE).map((advice) => (
              <Advice key={advice.id} advice={advice} />
            ))}
            <Pager
              at={offset}
              next={recommendations.length > PAGE_SIZE ? String(offset + PAGE_SIZE) : null}
              go={(to) => setParams({ offset: to })}
            />
          </>
        )}
      </Loaded>
      {status === "open" && run && run.unadvised.length > 0 && (
        <Card title="Costly statements without advice">
          <Table
            rows={run.unadvised}
            rowKey={({ query }) => query}
            empty={null}
            columns={[
              { title: "Statement", kind: "wrap", cell: ({ query }) => <code>{query}</code> },
              { title: "Total time", kind: "number", cell: ({ total_ms }) => duration(total_ms / 1000) },
              { title: "Why", kind: "wrap", cell: ({ reason }) => reason },
            ]}
          />
        </Card>
      )}
      {run?.notes.map((note) => (
        <p key={note} className="muted">
          {note}
        </p>
      ))}
    </>
  );
}

function EveryClient({ names }: { names: string[] }): ReactNode {
  const { params } = useAddress();
  const status = TABS.find((tab) => tab === params.status) ?? "open";
  const query = useQuery({
    queryKey: ["advice", names, status],
    queryFn: () =>
      Promise.all(names.map((name) => api().optimize.list(name, { status, limit: PAGE_SIZE + 1 }))),
    refetchInterval: POLL_MS.slow,
  });
  return (
    <Loaded query={query}>
      {(lists) => {
        const found = lists
          .flatMap(({ recommendations }) => recommendations)
          .sort((a, b) => (b.estimated_saving_ms ?? 0) - (a.estimated_saving_ms ?? 0));
        return (
          <>
            <div className="toolbar">
              <StatusTabs status={status} />
            </div>
            {found.slice(0, PAGE_SIZE).map((advice) => (
              <Advice key={advice.id} advice={advice} />
            ))}
            {found.length === 0 && (
              <div className="card">
                <Empty title={`No ${status} recommendations`} />
              </div>
            )}
            <p className="muted">
              {found.length > PAGE_SIZE && `These are the ${PAGE_SIZE} that save the most. `}
              Choose a client to see all of its own, and the statements that got none.
            </p>
          </>
        );
      }}
    </Loaded>
  );
}

export function RecommendationsPage(): ReactNode {
  const { params, setParams } = useAddress();
  const clients = useClients();
  const names = useClientNames();
  const client = params.client_name;
  async function analyse(): Promise<string> {
    const refresh = (name: string) =>
      outcomeOf(api().optimize.refresh(name), `Analysed ${client ?? "every client"}`);
    const outcomes = await Promise.all((client ? [client] : names).map(refresh));
    return [...new Set(outcomes)].join(". ");
  }
  return (
    <Page
      title="Recommendations"
      note="What query optimization found: indexes and upkeep that a client's own workload calls for"
      actions={
        <>
          <SelectField
            label="Client"
            blank="Every client"
            options={names}
            value={client ?? ""}
            onChange={(client_name) => setParams({ client_name, offset: undefined, status: undefined })}
          />
          <ActionButton look="primary" run={analyse}>
            Analyse now
          </ActionButton>
        </>
      }
    >
      <Loaded query={clients}>
        {() => (client ? <ClientAdvice client={client} /> : <EveryClient names={names} />)}
      </Loaded>
    </Page>
  );
}
