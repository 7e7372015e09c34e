// Loaded into the service by the run that must fail: nothing is stored before COMMIT, as in other queues.
import { HeldJob } from "../../src/queue/worker/held-job.ts";

HeldJob.prototype.saveCheckpoint = async () => {};
