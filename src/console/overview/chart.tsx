import { type PointerEvent, type ReactNode, useState } from "react";
import { clockTime } from "../format.ts";
import type { Tone } from "../ui/values.tsx";
import type { Point } from "./history.ts";

const SIZE = 100;
const MIN_SPAN_MS = 60_000;
// A background tab is polled once a minute. A longer silence is drawn as a gap.
const GAP_MS = 90_000;

function roundUp(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return ([1, 2, 3, 4, 6, 8].find((step) => step * unit > value) ?? 10) * unit;
}

function unbrokenRuns(points: Point[]): Point[][] {
  const runs: Point[][] = [];
  for (const point of points) {
    const run = runs.at(-1);
    if (run && point.at - (run.at(-1) as Point).at < GAP_MS) run.push(point);
    else runs.push([point]);
  }
  return runs;
}

export function Chart(props: {
  title: string;
  tone: Tone;
  points: Point[];
  format(value: number): string;
}): ReactNode {
  const { title, tone, points, format } = props;
  const [pointer, setPointer] = useState<number>();
  const end = points.at(-1)?.at ?? Date.now();
  const start = Math.min(points[0]?.at ?? end, end - MIN_SPAN_MS);
  const peak = Math.max(0, ...points.map(({ value }) => value));
  const top = roundUp(peak);
  const x = (at: number): number => ((at - start) / (end - start)) * SIZE;
  const pointed = pointer === undefined ? undefined : points.find(({ at }) => x(at) >= pointer);
  const shown = pointed ?? points.at(-1);

  function track({ currentTarget, clientX }: PointerEvent): void {
    const box = currentTarget.getBoundingClientRect();
    setPointer(((clientX - box.left) / box.width) * SIZE);
  }

  return (
    <figure className={`card chart ${tone}`}>
      <figcaption>
        <h2>
          {title} {pointed && <span className="muted">at {clockTime(pointed.at)}</span>}
        </h2>
        <strong>{shown ? format(shown.value) : "–"}</strong>
      </figcaption>
      <div className="axis">{format(top)}</div>
      <svg
        viewBox={`0 0 ${SIZE} ${SIZE}`}
        preserveAspectRatio="none"
        role="img"
        aria-label={`${title} since ${clockTime(start)}, at most ${format(peak)}`}
        onPointerMove={track}
        onPointerLeave={() => setPointer(undefined)}
      >
        {[0, SIZE / 2, SIZE].map((y) => (
          <line key={y} x2={SIZE} y1={y} y2={y} />
        ))}
        {unbrokenRuns(points).map((run) => {
          const line = run.map(({ at, value }) => `${x(at)},${SIZE - (value / top) * SIZE}`).join(" ");
          const [first, last] = [run[0], run.at(-1)] as [Point, Point];
          return (
            <g key={first.at}>
              <polygon points={`${x(first.at)},${SIZE} ${line} ${x(last.at)},${SIZE}`} />
              <polyline points={line} />
            </g>
          );
        })}
        {pointed && <line className="cursor" x1={x(pointed.at)} x2={x(pointed.at)} y2={SIZE} />}
      </svg>
      <div className="axis">
        <span>{clockTime(start)}</span>
        <span>{clockTime(end)}</span>
      </div>
    </figure>
  );
}
