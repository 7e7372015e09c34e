import { join } from "node:path";
import { packageRoot } from "../src/package-root.ts";
import type { TestServer } from "../test/support/postgres.ts";
import { createStack, type Stack, type StackOptions } from "../test/support/stack.ts";

export interface Figure {
  measure: string;
  result: string;
  /** Left out for a figure that only gives context. */
  target?: string;
  met?: boolean;
}

export type Scenario = (server: TestServer) => Promise<Figure[]>;

export const BUILT_MAIN = join(packageRoot, "dist/cli/main.js");
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

export function median(values: number[]) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

export async function seconds(work: () => Promise<unknown>) {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

/** Runs the contenders in turn, round after round, so that a noisy spell hits them all. Returns each one's median. */
export async function takeTurns<Name extends string>(
  contenders: Record<Name, () => Promise<number>>,
  rounds = ROUNDS,
) {
  const samples = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, measure] of Object.entries<() => Promise<number>>(contenders))
      samples[name].push(await measure());
  }
  for (const [name, values] of Object.entries(samples))
    console.error(`  ${name}: ${values.map((value) => value.toPrecision(4)).join(", ")}`);
  return Object.fromEntries(
    Object.entries(samples).map(([name, values]) => [name, median(values)]),
  ) as Record<Name, number>;
}

export function perSecond(rate: number) {
  return `${Math.round(rate).toLocaleString("en")}/s`;
}

export function atLeast(measure: string, ratio: number, target: number, detail: string): Figure {
  return {
    measure,
    result: `${ratio.toFixed(2)} × (${detail})`,
    target: `≥ ${target} ×`,
    met: ratio >= target,
  };
}

export function atMost(measure: string, ratio: number, target: number, detail: string): Figure {
  return {
    measure,
    result: `${ratio.toFixed(2)} × (${detail})`,
    target: `≤ ${target} ×`,
    met: ratio <= target,
  };
}

export function under(measure: string, value: number, limit: number, unit: string): Figure {
  return {
    measure,
    result: `${Math.round(value)} ${unit}`,
    target: `< ${limit} ${unit}`,
    met: value < limit,
  };
}

/** The built service, on new databases that are dropped afterwards. */
export async function withStack<T>(
  server: TestServer,
  options: StackOptions,
  work: (stack: Stack) => Promise<T>,
) {
  const [logging, app] = [await server.createDatabase(), options.app ?? (await server.createDatabase())];
  const stack = await createStack({ main: BUILT_MAIN, ...options, logging, app });
  try {
    return await work(stack);
  } finally {
    await stack.close();
    await logging.drop();
    if (!options.app) await app.drop();
  }
}
