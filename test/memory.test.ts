import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";

// Objects that survive are what makes V8 grow the young generation.
const SCRIPT = `
  import { getHeapSpaceStatistics } from "node:v8";
  import { setImmediate } from "node:timers/promises";
  import { loadInLimitedMemory } from ${JSON.stringify(import.meta.resolve("../src/memory.ts"))};
  const youngMegabytes = () => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space");
    return Math.round((young.space_used_size + young.space_available_size) / 2 ** 20);
  };
  const kept = [];
  const keep = (count) => { for (let n = 0; n < count; n++) kept.push({ n }); };
  const sizes = { atStart: youngMegabytes() };
  await loadInLimitedMemory(async () => keep(2_000_000));
  sizes.loaded = youngMegabytes();
  gc({ type: "major", flavor: "last-resort" });
  sizes.quiet = youngMegabytes();
  for (let turn = 0; turn < 500; turn++) await setImmediate(keep(5000));
  gc({ type: "minor" });
  console.log(JSON.stringify({ ...sizes, busy: youngMegabytes() }));`;

test("the young generation grows back after a quiet spell, and no further than 8 MB", () => {
  const output = execFileSync(process.execPath, ["--expose-gc", "--input-type=module", "--eval", SCRIPT]);
  const { atStart, loaded, quiet, busy } = JSON.parse(String(output));
  expect(loaded).toBe(atStart);
  expect(quiet).toBeLessThan(4);
  expect(busy).toBe(8);
});
