import { keepPreviousData, useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { HistoryPoint, QueueHistory } from "../../src/api/queue-history.ts";
import { compact, duration } from "../format.ts";
import { Link, useAddress, withParams } from "../router.tsx";
import { api, POLL_MS } from "../session.ts";
import { useClientNames, useKinds } from "../shared-queries.ts";
import { SelectField } from "../ui/fields.tsx";
import { Loaded } from "../ui/states.tsx";
import type { Tone } from "../ui/values.tsx";
import { Chart, type Line } from "./chart.tsx";

const RANGES = { "15m": "15 min", "1h": "1 hour", "6h": "6 hours", "24h": "1 day", "7d": "7 days" };

function Charts({ history: { series, step_seconds } }: { history: QueueHistory }): ReactNode {
  const points = series[0]?.points ?? [];
  const times = points.map(({ at }) => Date.parse(at) / 1000);
  const line = (name: string, tone: Tone, field: Exclude<keyof HistoryPoint, "at">): Line => ({
    name,
    tone,
    values: points.map((point) => point[field]),
  });
  // The last step is still filling, and would read as a sudden drop.
  const perMinute = ({ values, ...rest }: Line): Line => ({
    ...rest,
    values: values.map((jobs, step) =>
      step === values.length - 1 ? null : ((jobs ?? 0) * 60) / step_seconds,
    ),
  });
  const depth = line("waiting", "busy", "depth");
  // Nor may its depth have been measured yet.
  if (depth.values.at(-1) === 0) depth.values[times.length - 1] = null;
  const counts = { times, format: compact, floor: 4 };
  const spans = { times, format: duration, floor: 0.004 };
  return (
    <div className="charts">
      <Chart title="Queue depth" {...counts} lines={[depth]} />
      <Chart
        title="Jobs a minute"
        {...counts}
        lines={[line("completed", "good", "completed"), line("failed", "bad", "failed")].map(perMinute)}
      />
      <Chart
        title="Wait time"
        {...spans}
        lines={[line("longest", "plain", "wait_max_seconds"), line("mean", "warn", "wait_avg_seconds")]}
      />
      <Chart
        title="Run time"
        {...spans}
        lines={[line("longest", "plain", "run_max_seconds"), line("mean", "busy", "run_avg_seconds")]}
      />
    </div>
  );
}

export function HistoryCharts(): ReactNode {
  const { params, setParams } = useAddress();
  const { range = "1h", kind, client_name } = params;
  const history = useQuery({
    queryKey: ["history", range, kind, client_name],
    queryFn: () => api().queues.history({ range, kind, client_name }),
    refetchInterval: range === "15m" || range === "1h" ? POLL_MS.usual : POLL_MS.slow,
    placeholderData: keepPreviousData,
  });
  return (
    <>
      <div className="toolbar">
        <nav className="tabs" aria-label="Range">
          {Object.entries(RANGES).map(([each, text]) => (
            <Link key={each} to={withParams("/", { ...params, range: each })} aria-current={each === range}>
              {text}
            </Link>
          ))}
        </nav>
        <div className="actions">
          <SelectField
            label="Kind"
            blank="Any"
            options={useKinds()}
            value={kind ?? ""}
            onChange={(value) => setParams({ kind: value })}
          />
          <SelectField
            label="Client"
            blank="Any"
            options={useClientNames()}
            value={client_name ?? ""}
            onChange={(value) => setParams({ client_name: value })}
          />
        </div>
      </div>
      <Loaded query={history}>{(loaded) => <Charts history={loaded} />}</Loaded>
    </>
  );
}
