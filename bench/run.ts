import { cpus, totalmem } from "node:os";
import { startServer } from "../test/support/postgres.ts";
import { accept } from "./accept.ts";
import { adviceQuality } from "./advice-quality.ts";
import { backlog, fairness, scaling } from "./backlog.ts";
import { backup } from "./backup.ts";
import { backupCopies } from "./backup-copies.ts";
import { backupEncrypted, backupMemory, backupRivals, restoreNew } from "./backup-rivals.ts";
import { distant, failing, mix, ordered, otherBuild, reads, webhooks, writes } from "./drain.ts";
import { gateway } from "./gateway.ts";
import type { Figure, Scenario } from "./harness.ts";
import { largeResult } from "./large-result.ts";
import { latency } from "./latency.ts";
import { resultMemory } from "./result-memory.ts";
import { statistics } from "./statistics.ts";
import { steady } from "./steady.ts";
import { storedJobs } from "./stored-jobs.ts";
import { streams } from "./streams.ts";
import { vacuumHealth } from "./vacuum-health.ts";

const scenarios: Record<string, Scenario> = {
  reads,
  mix,
  writes,
  ordered,
  streams,
  ...(process.env.BENCH_OTHER_BUILD && { "other-build": otherBuild }),
  failing,
  distant,
  webhooks,
  accept,
  latency,
  backlog,
  fairness,
  scaling,
  steady,
  "stored-jobs": storedJobs,
  "large-result": largeResult,
  "result-memory": resultMemory,
  backup,
  "backup-copies": backupCopies,
  "backup-rivals": backupRivals,
  "backup-encrypted": backupEncrypted,
  "backup-memory": backupMemory,
  "restore-new": restoreNew,
  statistics,
  "vacuum-health": vacuumHealth,
  "advice-quality": adviceQuality,
  // `npm run bench:gateway` builds the gateway, and runs this where it has only loopback.
  ...(process.env.ATHENA_TEST_GATEWAYS && { gateway }),
};

process.env.AWS_EC2_METADATA_DISABLED = "true";
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(scenarios);
const unknown = names.find((name) => !(name in scenarios));
if (unknown) {
  console.error(`There is no scenario "${unknown}". Choose from: ${Object.keys(scenarios).join(", ")}.`);
  process.exit(2);
}

const server = await startServer({
  durable: true,
  settings: { max_connections: "200", shared_preload_libraries: "" },
});
const figures: Figure[] = [];
try {
  for (const name of names) {
    console.error(name);
    figures.push(...(await scenarios[name](server)));
  }
} finally {
  await server.remove();
  console.log(
    `\n${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}, PostgreSQL ${server.major}\n`,
  );
  console.log("| Measure | Result | Target | |\n|---|---|---|---|");
  for (const { measure, result, target, met } of figures) {
    console.log(
      `| ${measure} | ${result} | ${target ?? ""} | ${target ? (met ? "met" : "**missed**") : ""} |`,
    );
  }
}
