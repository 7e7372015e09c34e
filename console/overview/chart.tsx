import { type ReactNode, useEffect, useEffectEvent, useRef, useState } from "react";
import UPlot from "uplot";
import "uplot/dist/uPlot.min.css";
import { shortTime } from "../format.ts";
import type { Tone } from "../ui/values.tsx";

export interface Line {
  name: string;
  tone: Tone;
  values: (number | null)[];
}

interface ChartProps {
  title: string;
  /** Seconds since 1970, one for each value of a line. */
  times: number[];
  lines: Line[];
  format(value: number): string;
  /** The least top of the scale, so that a quiet chart has whole numbers on it. */
  floor: number;
}

const HEIGHT = 130;
const DAY_SECONDS = 86_400;

function options(figure: HTMLElement, { lines, format, floor }: ChartProps): Omit<UPlot.Options, "width"> {
  // A canvas cannot read CSS variables, so it takes its colours from elements that can.
  const style = (selector: string, index = 0): CSSStyleDeclaration =>
    getComputedStyle(figure.querySelectorAll(selector)[index] ?? figure);
  const axis = { stroke: () => style(".legend").color, font: "11px sans-serif", ticks: { show: false } };
  return {
    height: HEIGHT,
    padding: [8, 16, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, points: { show: false }, sync: { key: "history" } },
    scales: { y: { range: (_plot, _min, max) => [0, Math.max((max ?? 0) * 1.1, floor)] } },
    axes: [
      {
        ...axis,
        size: 22,
        space: 48,
        grid: { show: false },
        values: (_plot, ticks, _axis, _space, step) =>
          ticks.map((tick) =>
            step < DAY_SECONDS
              ? new Date(tick * 1000).toLocaleTimeString("en-GB", { timeStyle: "short" })
              : new Date(tick * 1000).toLocaleDateString("en-GB", { day: "numeric", month: "short" }),
          ),
      },
      {
        ...axis,
        size: 52,
        space: 28,
        grid: { stroke: () => getComputedStyle(figure).borderTopColor, width: 1 },
        values: (_plot, ticks) => ticks.map(format),
      },
    ],
    series: [
      {},
      ...lines.map((_line, index) => ({
        stroke: () => style(".swatch", index).backgroundColor,
        width: 2,
        // A value between two gaps makes no line.
        points: {
          show: false,
          size: 4,
          fill: () => style(".swatch", index).backgroundColor,
          filter: ({ data }: UPlot, series: number) =>
            Array.from(data[series] ?? []).flatMap((value, at, all) =>
              value !== null && all[at - 1] == null && all[at + 1] == null ? [at] : [],
            ),
        },
      })),
    ],
  };
}

/** Lines over time. The legend has the latest values, or those under the pointer. */
export function Chart(props: ChartProps): ReactNode {
  const { title, times, lines, format } = props;
  const host = useRef<HTMLDivElement>(null);
  const plot = useRef<UPlot>(undefined);
  const [pointed, setPointed] = useState<number>();
  const create = useEffectEvent((element: HTMLElement): UPlot => {
    const hooks = { setCursor: [({ cursor }: UPlot) => setPointed(cursor.idx ?? undefined)] };
    const figure = element.parentElement as HTMLElement;
    return new UPlot({ ...options(figure, props), hooks, width: element.clientWidth }, undefined, element);
  });
  useEffect(() => {
    const element = host.current as HTMLElement;
    const drawn = create(element);
    plot.current = drawn;
    const redraw = (): void => drawn.redraw(false, true);
    const resized = new ResizeObserver(() => drawn.setSize({ width: element.clientWidth, height: HEIGHT }));
    const themed = new MutationObserver(redraw);
    const dark = matchMedia("(prefers-color-scheme: dark)");
    resized.observe(element);
    themed.observe(document.documentElement, { attributeFilter: ["data-theme"] });
    dark.addEventListener("change", redraw);
    return () => {
      resized.disconnect();
      themed.disconnect();
      dark.removeEventListener("change", redraw);
      drawn.destroy();
    };
  }, []);
  useEffect(() => plot.current?.setData([times, ...lines.map(({ values }) => values)]), [times, lines]);

  const at = pointed === undefined ? undefined : times[pointed];
  const peak = Math.max(0, ...lines.flatMap(({ values }) => values.map((value) => value ?? 0)));
  return (
    <figure className="card chart" aria-label={title}>
      <figcaption>
        <h2>{title}</h2>
        <span className="muted">{at === undefined ? "latest" : shortTime(at * 1000)}</span>
      </figcaption>
      <div ref={host} role="img" aria-label={`${title}, at most ${format(peak)}`} />
      <ul className="legend">
        {lines.map(({ name, tone, values }) => {
          const value = pointed === undefined ? values.findLast((each) => each !== null) : values[pointed];
          return (
            <li key={name}>
              <span className={`swatch ${tone}`} /> {name}{" "}
              <strong>{value == null ? "–" : format(value)}</strong>
            </li>
          );
        })}
      </ul>
    </figure>
  );
}
