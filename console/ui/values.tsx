import type { ReactNode } from "react";
import { bytes, count, fullTime, relativeTime, words } from "../format.ts";
import { createStore, useStore } from "../store.ts";

export type Tone = "good" | "bad" | "warn" | "busy" | "plain";

const TONES: Record<string, Tone> = {
  completed: "good",
  applied: "good",
  failed: "bad",
  lost: "bad",
  retried: "warn",
  interrupted: "warn",
  queued: "warn",
  pending: "warn",
  running: "busy",
  open: "busy",
};

export function Badge({ tone, children }: { tone: Tone; children: ReactNode }): ReactNode {
  return <span className={`badge ${tone}`}>{children}</span>;
}

export function Status({ status }: { status: string }): ReactNode {
  return <Badge tone={TONES[status] ?? "plain"}>{status}</Badge>;
}

const clock = createStore(Date.now());
setInterval(() => clock.set(Date.now()), 1000);

export function Time({ at }: { at: string | null }): ReactNode {
  const now = useStore(clock);
  if (at === null) return <span className="muted">–</span>;
  return (
    <time dateTime={at} title={fullTime(at)}>
      {relativeTime(at, now)}
    </time>
  );
}

/** Zeros are dimmed, so that the eye finds the rest. */
export function Count({ value }: { value: number | null }): ReactNode {
  return <span className={value ? undefined : "muted"}>{count(value)}</span>;
}

export function Progress(props: {
  stage: string;
  percent?: number | null;
  bytes?: number | null;
}): ReactNode {
  const percent = props.percent ?? undefined;
  const parts = [
    words(props.stage),
    percent !== undefined && `${Math.round(percent)}%`,
    props.bytes && bytes(props.bytes),
  ];
  return (
    <span className="measure">
      <progress max={100} value={percent} aria-label="Progress" />
      <span className="muted">{parts.filter(Boolean).join(" · ")}</span>
    </span>
  );
}

export function Share(props: { value: number; max: number; tone?: Tone; children: ReactNode }): ReactNode {
  return (
    <span className="measure">
      <progress className={props.tone} max={props.max || 1} value={props.value} aria-hidden="true" />
      {props.children}
    </span>
  );
}
