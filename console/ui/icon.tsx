import type { ReactNode } from "react";

const PATHS = {
  overview: "M2 10h4l2.5-6 3 12 2.5-6h4",
  jobs: "M7 5h10M7 10h10M7 15h10M3 5h.1M3 10h.1M3 15h.1",
  backups: "M2.5 4h15v4h-15zM4 8v8h12V8M8 11.5h4",
  schedules: "M3 5h14v12H3zM3 9h14M7 3v3M13 3v3",
  vacuum: "M4 5c0-3 12-3 12 0s-12 3-12 0v10c0 3 12 3 12 0V5M4 10c0 3 12 3 12 0",
  statistics: "M4 17v-6M10 17V3M16 17V7",
  advice: "M11 2 4 11.5h5.5L9 18l7-9.5h-5.5z",
  webhooks: "M18 2 9 11M18 2l-6 16-3-7-7-3z",
  sql: "M3 5l5 5-5 5M10 15h7",
  clients: "M3 3h14v6H3zM3 11h14v6H3zM6 6h.1M6 14h.1",
  keys: "M6.5 10a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7M9 11l8-8M14 6l2.5 2.5",
  audit: "M5 2h10v16H5zM8 6h4M8 10h4M8 14h2",
  alert: "M10 3 2 17h16zM10 8.5v3.5M10 14.5v.1",
  check: "M10 2a8 8 0 1 0 0 16 8 8 0 0 0 0-16M6.5 10l2.5 2.5 4.5-5",
  close: "M5 5l10 10M15 5 5 15",
};
export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): ReactNode {
  return (
    <svg className="icon" viewBox="0 0 20 20" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
