import { ADMIN_KEY } from "../test/support/api.ts";
import { type Scenario, under, withStack } from "./harness.ts";

export const largeResult: Scenario = (server) =>
  withStack(server, {}, async (stack) => {
    const [front, worker] = await Promise.all([stack.start("api"), stack.start("worker")]);
    const job = await front.api.run(
      "SELECT g, md5(g::text), now(), repeat('x', 100) FROM generate_series(1, 1000000) g",
    );
    if (job.result?.row_count !== 1_000_000) throw new Error(`The query gave ${JSON.stringify(job.error)}`);
    for (const format of ["ndjson", "csv"]) {
      const download = await fetch(
        `${front.url}/gateway/deferred/${job.request_id}/result?format=${format}`,
        { headers: { apikey: ADMIN_KEY } },
      );
      await download.body.pipeTo(new WritableStream());
    }
    return [
      under("Peak memory of a worker storing a million rows", worker.peakMegabytes(), 300, "MB"),
      under("Peak memory of an API process serving them", front.peakMegabytes(), 300, "MB"),
    ];
  });
