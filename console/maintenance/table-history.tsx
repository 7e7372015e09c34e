import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useEffect } from "react";
import type { VacuumHistory } from "../../src/api/vacuum-health.ts";
import { bytes, plural } from "../format.ts";
import { Chart, type Line } from "../overview/chart.tsx";
import { api } from "../session.ts";
import { Card } from "../ui/layout.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import "./table-history.css";

type Point = VacuumHistory["points"][number];

interface Plot {
  title: string;
  format(value: number): string;
  lines: Record<string, Exclude<keyof Point, "recorded_at">>;
}

const { format: compact } = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 2 });
const PLOTS: Plot[] = [
  { title: "Rows", format: compact, lines: { Live: "n_live_tup", Dead: "n_dead_tup" } },
  { title: "Size", format: bytes, lines: { Size: "size_bytes", Bloat: "bloat_bytes" } },
  { title: "Transaction age", format: compact, lines: { Age: "xid_age" } },
];

function HistoryPlot({ plot, points }: { plot: Plot; points: Point[] }): ReactNode {
  const lines = Object.entries(plot.lines).map(
    ([name, field], index): Line => ({
      name,
      tone: index === 0 ? "busy" : "warn",
      values: points.map((point) => point[field]),
    }),
  );
  const times = points.map(({ recorded_at }) => Date.parse(recorded_at) / 1000);
  return <Chart title={plot.title} times={times} lines={lines} format={plot.format} floor={4} />;
}

export function TableHistory(props: { client: string; schemaname: string; relname: string }): ReactNode {
  const { client, schemaname, relname } = props;
  const query = useQuery({
    queryKey: ["vacuum", client, schemaname, relname],
    queryFn: () => api().vacuum.history(client, { schemaname, relname }),
    // It reads a month of snapshots, and a new one is rare.
    refetchInterval: false,
  });
  // It opens above the list, which may be scrolled far down.
  useEffect(() => {
    scrollTo({ top: 0 });
  }, []);
  return (
    <Card
      title={`History of ${schemaname}.${relname}`}
      note={query.data && plural(query.data.points.length, "snapshot")}
    >
      <Loaded query={query}>
        {({ points }) =>
          points.length < 2 ? (
            <Empty title="A history needs two snapshots">
              Collect now, or wait for the next scheduled run.
            </Empty>
          ) : (
            <div className="history-plots">
              {PLOTS.map((plot) => (
                <HistoryPlot key={plot.title} plot={plot} points={points} />
              ))}
            </div>
          )
        }
      </Loaded>
    </Card>
  );
}
