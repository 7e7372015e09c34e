import fc from "fast-check";

export type Random = ReturnType<typeof seeded>;

/** A seed fixes the load and the order of the faults. The machine still decides how they interleave. */
export function seeded(seed: number) {
  const numbers = fc.sample(fc.noBias(fc.nat({ max: 2 ** 30 - 1 })), { seed, numRuns: 100_000 });
  let at = 0;
  const next = () => numbers[at++ % numbers.length] / 2 ** 30;
  const between = (low: number, high: number) => low + Math.floor(next() * (high - low + 1));
  return {
    between,
    chance: (probability: number) => next() < probability,
    pick: <T>(items: readonly T[]): T => items[between(0, items.length - 1)],
    shuffle: <T>(items: readonly T[]): T[] =>
      items
        .map((item) => ({ item, order: next() }))
        .sort((a, b) => a.order - b.order)
        .map(({ item }) => item),
  };
}
