import type { RetentionPolicy } from "../../../src/api/backup-schedules.ts";

const DAY_MS = 86_400_000;

export interface RetainedArchive {
  key: string;
  createdAt: Date;
  /** False if it is damaged, or should have been verified and was not. */
  good: boolean;
  partial?: boolean;
}

/**
 * The keys that a policy lets go. Each rule keeps the newest good archive of its most recent periods that
 * have one, so days without a good backup use up nothing. A doubtful archive fills no place, and goes only
 * once it is older than everything kept. The newest good archive of the whole database always stays.
 */
export function expiredArchives(
  archives: RetainedArchive[],
  policy: RetentionPolicy | null | undefined,
  timeZone: string,
): string[] {
  if (!policy || !Object.values(policy).some(Boolean)) return [];
  const calendar = new Intl.DateTimeFormat("en-US", {
    timeZone,
    year: "numeric",
    month: "numeric",
    day: "numeric",
  });
  const dayOf = ({ createdAt }: RetainedArchive): Date => new Date(`${calendar.format(createdAt)} UTC`);
  const rules: [count: number | null | undefined, periodOf: (archive: RetainedArchive) => unknown][] = [
    [policy.keep_last, ({ key }) => key],
    [policy.keep_daily, (archive) => dayOf(archive).getTime()],
    // Weeks start on Monday, and 1 January 1970 was a Thursday.
    [policy.keep_weekly, (archive) => Math.floor((dayOf(archive).getTime() / DAY_MS + 3) / 7)],
    [policy.keep_monthly, (archive) => dayOf(archive).toISOString().slice(0, 7)],
  ];

  const good = archives
    .filter((archive) => archive.good)
    .sort((a, b) => b.createdAt.getTime() - a.createdAt.getTime());
  const kept = new Set<RetainedArchive>();
  for (const [count, periodOf] of rules) {
    const periods = new Set<unknown>();
    for (const archive of good) {
      if (periods.size >= (count ?? 0)) break;
      if (periods.size < periods.add(periodOf(archive)).size) kept.add(archive);
    }
  }
  const oldestKept = good.findLast((archive) => kept.has(archive))?.createdAt;
  if (!oldestKept) return [];
  const lastWhole = good.find(({ partial }) => !partial);
  if (lastWhole) kept.add(lastWhole);
  return archives
    .filter((archive) => !kept.has(archive) && (archive.good || archive.createdAt < oldestKept))
    .map(({ key }) => key);
}
