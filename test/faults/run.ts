import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { runScenario } from "./scenario.ts";

const RESUME_LIMIT_SECONDS = 30;
const TIME_LIMIT_MS = 20 * 60_000;

const { values } = parseArgs({
  options: { long: { type: "boolean" }, seed: { type: "string", default: "1" } },
});
const seed = Number(values.seed);
if (!Number.isInteger(seed)) throw new Error("--seed takes a whole number.");
process.env.AWS_EC2_METADATA_DISABLED = "true";
setTimeout(() => {
  console.error("The run has passed its time limit.");
  process.exit(1);
}, TIME_LIMIT_MS).unref();

const size = values.long
  ? { writes: 20_000, faults: 100, gapMs: 2000 }
  : { writes: 2000, faults: 20, gapMs: 1500 };
const { findings, figures, slowestResume } = await runScenario({ seed, ...size });
// It depends on the machine's speed, so the short run in CI only reports it.
if (values.long)
  findings["resumed too late"] = slowestResume > RESUME_LIMIT_SECONDS ? [`${slowestResume} s`] : [];

console.log("\nThe same checker, with the commit-once step taken out of the workers:");
const control = await runScenario({
  seed,
  writes: 200,
  faults: 2,
  gapMs: 5000,
  only: /^kill -9 just after a client COMMIT/,
  service: {
    nodeArgs: ["--import", fileURLToPath(new URL("without-commit-once.ts", import.meta.url))],
    jobs: { worker_timeout_ms: 5000 },
  },
});
figures["duplicates without commit-once"] = control.findings.duplicated.length;
findings["checker blind to duplicates"] = control.findings.duplicated.length > 0 ? [] : ["It reported none"];

console.log();
for (const [name, value] of Object.entries(figures)) console.log(`${name}: ${value}`);
console.log();
for (const [check, problems] of Object.entries(findings)) {
  console.log(`${problems.length === 0 ? "ok    " : "FAILED"} ${check}: ${problems.length}`);
  for (const problem of problems.slice(0, 10)) console.log(`         ${problem}`);
}
const failed = Object.values(findings).filter((problems) => problems.length > 0).length;
console.log(`\n${Object.keys(findings).length - failed} passed, ${failed} failed`);
process.exit(failed > 0 ? 1 : 0);
