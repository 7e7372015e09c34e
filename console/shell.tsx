import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useEffect, useRef, useState } from "react";
import { ClientsPage } from "./access/clients-page.tsx";
import { KeysPage } from "./access/keys-page.tsx";
import { AuditPage } from "./audit/audit-page.tsx";
import { BackupsPage } from "./backups/backups-page.tsx";
import { SchedulesPage } from "./backups/schedules-page.tsx";
import { BASE } from "./base.ts";
import { JobPage } from "./jobs/job-page.tsx";
import { JobsPage } from "./jobs/jobs-page.tsx";
import { RecommendationsPage } from "./maintenance/recommendations-page.tsx";
import { StatisticsPage } from "./maintenance/statistics-page.tsx";
import { VacuumPage } from "./maintenance/vacuum-page.tsx";
import { OverviewPage } from "./overview/overview-page.tsx";
import { Identity } from "./rights.ts";
import { Link, useAddress } from "./router.tsx";
import { api, POLL_MS, sessionKey } from "./session.ts";
import { useQueues } from "./shared-queries.ts";
import { SqlPage } from "./sql/sql-page.tsx";
import { savedStore, useStore } from "./store.ts";
import { SelectField } from "./ui/fields.tsx";
import { Icon, type IconName } from "./ui/icon.tsx";
import { Page } from "./ui/layout.tsx";
import { Loaded } from "./ui/states.tsx";
import { Toasts } from "./ui/toasts.tsx";
import { Badge } from "./ui/values.tsx";
import { WebhooksPage } from "./webhooks/webhooks-page.tsx";

interface Destination {
  path: string;
  title: string;
  icon: IconName;
  page: ReactNode;
  /** Open to a key with `jobs.view` or `jobs.operate`. */
  onCall?: true;
}

const PAGES: Destination[] = [
  { path: "/", title: "Overview", icon: "overview", page: <OverviewPage />, onCall: true },
  { path: "/jobs", title: "Jobs", icon: "jobs", page: <JobsPage />, onCall: true },
  { path: "/sql", title: "SQL", icon: "sql", page: <SqlPage /> },
  { path: "/backups", title: "Backups", icon: "backups", page: <BackupsPage /> },
  { path: "/schedules", title: "Schedules", icon: "schedules", page: <SchedulesPage /> },
  { path: "/vacuum", title: "Vacuum health", icon: "vacuum", page: <VacuumPage /> },
  { path: "/statistics", title: "Statistics", icon: "statistics", page: <StatisticsPage /> },
  { path: "/recommendations", title: "Recommendations", icon: "advice", page: <RecommendationsPage /> },
  { path: "/clients", title: "Clients", icon: "clients", page: <ClientsPage />, onCall: true },
  { path: "/keys", title: "API keys", icon: "keys", page: <KeysPage /> },
  { path: "/webhooks", title: "Webhooks", icon: "webhooks", page: <WebhooksPage /> },
  { path: "/audit", title: "Audit log", icon: "audit", page: <AuditPage /> },
];

export const theme = savedStore("localStorage", "theme", "system");

export function Brand(): ReactNode {
  return (
    <div className="brand">
      <img src={`${BASE}/icon.svg`} alt="" width={26} height={26} />
      Athena Jobs
    </div>
  );
}

function pageAt(path: string, admin: boolean): ReactNode {
  const id = /^\/jobs\/([\w-]+)$/.exec(path)?.[1];
  if (id) return <JobPage key={id} id={id} />;
  const found = PAGES.find((each) => each.path === path);
  if (found && (admin || found.onCall)) return found.page;
  return (
    <Page title={found ? "This page needs the admin key" : "No such page"}>
      <Link to="/">Go to the overview</Link>
    </Page>
  );
}

function Connection(): ReactNode {
  const { isError, isPending } = useQueues({ poll: true });
  if (isPending) return <Badge tone="plain">Connecting</Badge>;
  return isError ? <Badge tone="bad">Not updating</Badge> : <Badge tone="good">Live</Badge>;
}

export function Shell(): ReactNode {
  const { path } = useAddress();
  const identity = useQuery({
    queryKey: ["identity"],
    queryFn: () => api().whoami({ kinds: true }),
    refetchInterval: POLL_MS.slow,
  });
  const key = identity.data;
  const main = useRef<HTMLElement>(null);
  const [menuOpen, setMenuOpen] = useState(false);
  const shownPath = useRef(path);
  useEffect(() => {
    if (shownPath.current === path) return;
    shownPath.current = path;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [path]);

  return (
    <div className="shell">
      <button type="button" className="skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <aside className="side">
        <div className="side-content" data-open={menuOpen}>
          <Brand />
          <div role="status" className="connection">
            <Connection />
          </div>
          <button
            type="button"
            className="menu-button"
            aria-expanded={menuOpen}
            onClick={() => setMenuOpen(!menuOpen)}
          >
            Menu
          </button>
          <nav className="menu" aria-label="Pages">
            {PAGES.filter(({ onCall }) => key?.admin || onCall).map(({ path: to, title, icon }) => (
              <Link
                key={to}
                to={to}
                onClickCapture={() => setMenuOpen(false)}
                aria-current={`/${path.split("/")[1]}` === to ? "page" : undefined}
              >
                <Icon name={icon} />
                {title}
              </Link>
            ))}
          </nav>
          <div className="side-foot">
            {key && !key.admin && (
              <p className="muted signed-in">
                <strong>{key.name}</strong> may {key.can_operate ? "see and operate" : "only see"} the jobs of{" "}
                {key.client_name ?? "every client"}.
              </p>
            )}
            <SelectField
              label="Theme"
              value={useStore(theme)}
              onChange={theme.set}
              options={[
                ["system", "System"],
                ["light", "Light"],
                ["dark", "Dark"],
              ]}
            />
            <button type="button" onClick={() => sessionKey.set(null)}>
              Sign out
            </button>
          </div>
        </div>
      </aside>
      <main ref={main} tabIndex={-1}>
        {key ? (
          <Identity value={key}>{pageAt(path, key.admin)}</Identity>
        ) : (
          <Loaded query={identity}>{() => null}</Loaded>
        )}
      </main>
      <Toasts />
    </div>
  );
}
