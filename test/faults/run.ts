import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { runScenario, type Scenario } from "./scenario.ts";

const RESUME_LIMIT_SECONDS = 30;
const TIME_LIMIT_MS = 30 * 60_000;

const { values } = parseArgs({
  options: {
    long: { type: "boolean" },
    receipts: { type: "boolean" },
    seed: { type: "string", default: "1" },
    only: { type: "string", default: "" },
  },
});
const seed = Number(values.seed);
if (!Number.isInteger(seed)) throw new Error("--seed takes a whole number.");
process.env.AWS_EC2_METADATA_DISABLED = "true";
setTimeout(() => {
  console.error("The run has passed its time limit.");
  process.exit(1);
}, TIME_LIMIT_MS).unref();

async function oneServer() {
  const size = values.long
    ? { writes: 10_000, burstWrites: 200_000, faults: 200, gapMs: 1200 }
    : { writes: 1500, burstWrites: 8000, faults: 20, gapMs: 1500 };
  const { findings, figures, slowestResume } = await runScenario({
    seed,
    ...size,
    receipts: values.receipts,
  });
  // It depends on the machine's speed, so the short run in CI only reports it.
  if (values.long)
    findings["resumed too late"] = slowestResume.seconds > RESUME_LIMIT_SECONDS ? [slowestResume.story] : [];
  return { findings, figures };
}

function failover(receipts: boolean) {
  const size: Omit<Scenario, "seed"> = values.long
    ? { writes: 4000, burstWrites: 20_000, faults: 40, gapMs: 2000 }
    : receipts
      ? { writes: 300, burstWrites: 2000, faults: 5, gapMs: 1500, atOnce: 1, only: /standby/ }
      : { writes: 120, faults: 2, gapMs: 1500, atOnce: 1, only: /^standby down/ };
  // Short enough for takeovers and shutdowns to fall inside an outage of the standby.
  const jobs = { worker_timeout_ms: 5000, shutdown_grace_ms: 2000 };
  return runScenario({ seed, ...size, standby: true, receipts, service: { jobs } });
}

/** The same checker must fail when the commit-once step is taken out of the workers. */
async function control() {
  const { duplicated } = (
    await runScenario({
      seed,
      writes: 200,
      faults: 2,
      gapMs: 5000,
      only: /^kill -9 just after a client COMMIT/,
      service: {
        nodeArgs: ["--import", fileURLToPath(new URL("without-commit-once.ts", import.meta.url))],
        jobs: { worker_timeout_ms: 5000 },
      },
    })
  ).findings;
  return {
    figures: { "duplicates without commit-once": duplicated.length },
    findings: { "checker blind to duplicates": duplicated.length > 0 ? [] : ["It reported none"] },
  };
}

const runs = Object.entries({
  "one-server": oneServer,
  ...(values.receipts ? {} : { failover: () => failover(false) }),
  "failover-receipts": () => failover(true),
  control,
});
const chosen = runs.filter(([name]) => values.only === "" || name === values.only);
if (chosen.length === 0) throw new Error(`--only takes one of ${runs.map(([name]) => name).join(", ")}.`);

let [passed, failed] = [0, 0];
for (const [name, run] of chosen) {
  console.log(`\n== ${name}`);
  const { findings, figures } = await run();
  console.log();
  for (const [figure, value] of Object.entries(figures)) console.log(`${figure}: ${value}`);
  console.log();
  for (const [check, problems] of Object.entries(findings)) {
    console.log(`${problems.length === 0 ? "ok    " : "FAILED"} ${check}: ${problems.length}`);
    for (const problem of problems.slice(0, 10)) console.log(`         ${problem}`);
    if (problems.length === 0) passed++;
    else failed++;
  }
}
console.log(`\n${passed} passed, ${failed} failed`);
process.exit(failed > 0 ? 1 : 0);
