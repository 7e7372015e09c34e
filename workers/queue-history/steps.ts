export const FINEST_STEP_SECONDS = 10;

/** Each resolution holds a few hundred steps, so a busy lane takes about 1,350 rows in all. */
export const RESOLUTIONS = [
  { step: FINEST_STEP_SECONDS, keep: 3600 },
  { step: 60, keep: 6 * 3600 },
  { step: 300, keep: 86_400 },
  { step: 1800, keep: 7 * 86_400 },
] as const;

/** SQL for the start of the step that the present falls in. */
export function currentStep(seconds: string | number): string {
  return `to_timestamp(floor(date_part('epoch', now()) / ${seconds}) * ${seconds})`;
}
