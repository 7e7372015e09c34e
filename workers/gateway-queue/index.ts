import type { Feature, Services } from "../../src/feature.ts";
import { checkGatewayQueue } from "./doctor.ts";
import { fetchJob } from "./fetch-job.ts";
import { queuedKinds } from "./read-request.ts";
import { startReading } from "./reader.ts";

/** With `jobs.gateway_queue`, the rows of the gateway's own queue become jobs. The queue's SQL keeps each row true. */
export function gatewayQueue(services: Services): Feature {
  if (!services.config.jobs.gateway_queue) return {};
  services.queue.fetchJob = (id, forOperator) => fetchJob(services, id, forOperator);
  return {
    startWorking: (kinds) => (queuedKinds.some((kind) => kinds.includes(kind)) ? startReading(services) : []),
  };
}

gatewayQueue.checks = { logging: checkGatewayQueue };
