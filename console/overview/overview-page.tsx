import type { ReactNode } from "react";
import { useQueues } from "../shared-queries.ts";
import { Page } from "../ui/layout.tsx";
import { Loaded } from "../ui/states.tsx";
import { Backlogs } from "./backlogs.tsx";
import { Findings } from "./findings.tsx";
import { HistoryCharts } from "./history-charts.tsx";
import { Queues, Workers } from "./panels.tsx";

export function OverviewPage(): ReactNode {
  return (
    <Page title="Overview">
      <Loaded query={useQueues()}>
        {(overview) => (
          <>
            <Findings overview={overview} />
            <HistoryCharts />
            <div className="columns">
              <div className="stack">
                <Backlogs overview={overview} />
                <Queues queues={overview.queues} />
              </div>
              <Workers overview={overview} />
            </div>
          </>
        )}
      </Loaded>
    </Page>
  );
}
