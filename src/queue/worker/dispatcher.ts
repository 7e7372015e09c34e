import { StorageUnavailableError } from "../../db/storage-unavailable.ts";
import { messageOf } from "../../postgres/faults.ts";
import { traceIdOf } from "../../tracing/trace-context.ts";
import type { Batchable, JobDefinition, SlotGroup } from "../job-definition.ts";
import type { Queue } from "../queue.ts";
import { claimJobs, type LaneState, lastPlace, type Place } from "../store/claim-jobs.ts";
import type { Settlement } from "./claim-writer.ts";
import { HeldJob, type HeldJobDependencies } from "./held-job.ts";
import { JobInBatch } from "./job-in-batch.ts";
import { type ClientSlots, Slots } from "./slots.ts";

const DEFAULT_SLOTS: SlotGroup = { concurrency: 2, clientConcurrency: 1 };
// Retries, jobs handed back and late commits land behind the place where claiming has got to.
const RETURN_TO_HEAD_MS = 500;
const SATURATED_AT = 8;
// Beyond one for each busy slot. More would only take memory.
const MAX_HELD_JOBS = 800;

interface Lane {
  name: string;
  clientName: string;
  definition: JobDefinition;
  slots: Slots;
  client: ClientSlots;
  paused: boolean;
  /** Where the last claim ended, while the lane has a backlog. */
  place?: Place;
  /** When a claim last started at the head. */
  headAt: number;
}

export interface DispatcherDependencies extends HeldJobDependencies {
  queue: Queue;
  /** While true, the client's jobs of this kind stay in the queue. */
  mustWait(definition: JobDefinition, clientName: string): boolean;
}

/** Claims jobs from the lanes that have some due, and starts each as soon as it has a slot. */
export class Dispatcher {
  readonly held = new Set<HeldJob>();
  readonly #dependencies: DispatcherDependencies;
  readonly #slots = new Map<SlotGroup | string, Slots>();
  readonly #lanes = new Map<string, Lane>();
  /** In order of their turn. */
  readonly #due = new Set<Lane>();
  #claims = 0;
  #running = 0;
  #dispatchPending = false;
  #onIdle: (() => void) | undefined;

  constructor(dependencies: DispatcherDependencies) {
    this.#dependencies = dependencies;
  }

  get running(): number {
    return this.#running;
  }

  get saturated(): boolean {
    return [...this.#lanes.values()].some(({ client }) => client.waiting.length >= SATURATED_AT);
  }

  /** Returns false for a lane that `seeLane` has not seen. */
  wake(laneName: string): boolean {
    const lane = this.#lanes.get(laneName);
    if (!lane) return false;
    if (!lane.paused) this.#due.add(lane);
    this.dispatch();
    return true;
  }

  /** Takes note of a lane, and of whether it is paused. */
  seeLane({ name, clientName, paused }: LaneState, definition: JobDefinition): void {
    const known = this.#lanes.get(name);
    if (known) {
      known.paused = paused;
      if (paused) this.#due.delete(known);
      return;
    }
    const key = definition.slots ?? definition.kind;
    const slots = this.#slots.get(key) ?? new Slots(definition.slots ?? DEFAULT_SLOTS);
    this.#slots.set(key, slots);
    this.#lanes.set(name, {
      name,
      clientName,
      definition,
      slots,
      client: slots.of(clientName),
      paused,
      headAt: 0,
    });
  }

  dispatch(): void {
    if (this.#onIdle) {
      if (this.held.size === 0 && this.#claims === 0) this.#onIdle();
      return;
    }
    if (this.#dependencies.writer.backlogged) return;
    for (const slots of this.#slots.values()) {
      for (let client = slots.nextToStart(); client; client = slots.nextToStart())
        void this.#run(client, slots.take(client));
    }
    if (this.#due.size === 0) return;
    const full = this.held.size - this.#running > MAX_HELD_JOBS;
    const now = performance.now();
    for (const lane of this.#due) {
      // Only those with a backlog wait for room, so that a flood holds up no other client.
      if (full && lane.client.behind) continue;
      const wanted = lane.slots.wanted(lane.client, now);
      if (wanted > 0 && !this.#dependencies.mustWait(lane.definition, lane.clientName))
        void this.#claim(lane, wanted);
    }
  }

  /** Hands back the jobs that have not started and that `shouldRelease` picks, for any worker to take. */
  releaseWaiting(shouldRelease: (job: HeldJob) => boolean): void {
    for (const slots of this.#slots.values()) {
      for (const client of slots.clients.values()) {
        const released = new Set(client.waiting.filter(shouldRelease));
        client.waiting = client.waiting.filter((job) => !released.has(job));
        for (const job of released) void this.#settle(job, job.release());
      }
    }
  }

  /** Stops claiming, and resolves when every held job is settled. */
  drain(): Promise<void> {
    return new Promise((resolve) => {
      this.#onIdle = resolve;
      this.releaseWaiting(() => true);
      this.dispatch();
    });
  }

  async #claim(lane: Lane, limit: number): Promise<void> {
    const { db, log } = this.#dependencies;
    this.#due.delete(lane);
    this.#claims++;
    lane.client.claiming = limit;
    try {
      const from = performance.now() - lane.headAt < RETURN_TO_HEAD_MS ? lane.place : undefined;
      if (!from) lane.headAt = performance.now();
      const claimed = await claimJobs(db, lane.name, limit, from);
      lane.client.behind = claimed.length === limit;
      lane.place = lane.client.behind ? lastPlace(claimed) : undefined;
      if (lane.client.behind || from) this.#due.add(lane);
      const jobs = claimed.map(
        (job) => new HeldJob(job, lane.definition, lane.clientName, this.#dependencies),
      );
      for (const job of jobs) this.held.add(job);
      lane.client.add(jobs);
      if (this.#onIdle) this.releaseWaiting(() => true);
    } catch (error) {
      // The next poll finds the lane again, and reports an outage.
      if (!(error instanceof StorageUnavailableError))
        log.error({ err: error, lane: lane.name }, "Claiming failed");
    }
    this.#claims--;
    lane.client.claiming = 0;
    this.dispatch();
  }

  /** Once for all the jobs that end together. */
  #dispatchSoon(): void {
    if (this.#dispatchPending) return;
    this.#dispatchPending = true;
    process.nextTick(() => {
      this.#dispatchPending = false;
      this.dispatch();
    });
  }

  async #run(client: ClientSlots, jobs: HeldJob[]): Promise<void> {
    const { queue } = this.#dependencies;
    client.running++;
    this.#running++;
    const startedAt = performance.now();
    const ended =
      jobs.length > 1
        ? await this.#runBatch(client, jobs, startedAt)
        : [await this.#runAlone(jobs[0] as HeldJob)];
    const endedAt = performance.now();
    let ran = 0;
    for (const [held, settlement] of ended) {
      if (settlement.ending !== "released") {
        ran++;
        const waitedSeconds = held.job.queuedSeconds + (startedAt - held.claimedAt) / 1000;
        queue.emit(
          "timing",
          held.definition.kind,
          waitedSeconds,
          (endedAt - startedAt) / 1000,
          held.clientName,
        );
      }
      void this.#settle(held, settlement);
    }
    client.ended(endedAt, ran);
    this.#running--;
    if (this.#onIdle) this.releaseWaiting(() => true);
    this.dispatch();
  }

  async #runAlone(held: HeldJob): Promise<[HeldJob, Settlement]> {
    this.#dependencies.queue.emit("job", held.definition.kind, "running");
    return [held, await held.run()];
  }

  async #runBatch(client: ClientSlots, jobs: HeldJob[], startedAt: number): Promise<[HeldJob, Settlement][]> {
    const { queue, log } = this.#dependencies;
    const returned: HeldJob[] = [];
    const onBack = (held: HeldJob): void => {
      // They need not wait for the runner to finish with the others.
      if (returned.push(held) > 1) return;
      queueMicrotask(() => {
        client.add(returned.splice(0));
        this.dispatch();
      });
    };
    const batch = jobs.map((held) => new JobInBatch(held, held.lastBatchable as Batchable, onBack));
    await batch[0]?.batchable.runner
      .runBatch(batch)
      .catch((err) => log.error({ err }, "Running jobs together failed"));
    for (const job of batch) job.sendBack("alone");
    client.add(returned.splice(0));

    const ended: [HeldJob, Settlement][] = [];
    for (const { held, outcome } of batch) {
      if (typeof outcome !== "object") continue;
      queue.emit("job", held.definition.kind, "running");
      const settlement = held.conclude(outcome, startedAt);
      ended.push([held, settlement instanceof Promise ? await settlement : settlement]);
    }
    return ended;
  }

  async #settle(held: HeldJob, settlement: Settlement): Promise<void> {
    const { writer, queue, log } = this.#dependencies;
    const { kind } = held.definition;
    try {
      const ending = await writer.settle(settlement);
      if (ending === undefined) {
        log.warn({ job_id: held.jobId, kind }, "The job was no longer held by this worker");
      } else if (ending !== "released") {
        if (ending !== "lost" && ending !== "interrupted") queue.emit("job", kind, ending, held.clientName);
        if (ending === "completed" || ending === "failed" || ending === "cancelled")
          held.reportEnd(ending, settlement.error);
        // The error's text can quote users' data, so it stays in the job record.
        const fields = {
          job_id: held.jobId,
          kind,
          trace_id: traceIdOf(held.traceparent),
          code: settlement.error?.code,
          sqlstate: settlement.error?.sqlstate,
        };
        const routine = ending === "completed" && held.definition.slots?.prefetch;
        log[routine ? "debug" : ending === "failed" ? "warn" : "info"](fields, `Job ${ending}`);
      }
    } catch (error) {
      log.error({ job_id: held.jobId, kind }, `The job could not be settled: ${messageOf(error)}`);
    }
    this.held.delete(held);
    this.#dispatchSoon();
  }
}
