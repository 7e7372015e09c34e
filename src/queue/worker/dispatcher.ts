import { StorageUnavailableError } from "../../db/storage-unavailable.ts";
import { messageOf } from "../../postgres/faults.ts";
import { traceIdOf } from "../../tracing/trace-context.ts";
import type { JobDefinition, SlotGroup } from "../job-definition.ts";
import type { Queue } from "../queue.ts";
import { type ClaimedJob, claimJobs, type LaneState, lastPlace, type Place } from "../store/claim-jobs.ts";
import type { Ending, Settlement } from "./claim-writer.ts";
import { HeldJob, type HeldJobDependencies } from "./held-job.ts";
import { type Ended, isProvedByCheckpoint, runBatch, runInOrder, type StreamSteps } from "./run-jobs.ts";
import { type ClientSlots, Slots } from "./slots.ts";

const DEFAULT_SLOTS: SlotGroup = { concurrency: 2, clientConcurrency: 1 };
// Retries, jobs handed back and late commits land behind the place where claiming has got to.
const RETURN_TO_HEAD_MS = 500;
const SATURATED_AT = 8;
// For each group of slots. More would only take memory.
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
  /** When a claim last got a job. */
  servedAt: number;
}

export interface DispatcherDependencies extends HeldJobDependencies {
  queue: Queue;
  /** The kinds that this worker runs. */
  kinds: string[];
  /** While true, the client's jobs of this kind stay in the queue. */
  mustWait(definition: JobDefinition, clientName: string): boolean;
  /** A job of a stream has been settled, so the next may have its turn. */
  onStreamMoved(): void;
}

/** Claims jobs from the lanes that have some due, and starts each as soon as it has a slot. */
export class Dispatcher {
  readonly held = new Set<HeldJob>();
  readonly #dependencies: DispatcherDependencies;
  readonly #slots = new Map<SlotGroup | string, Slots>();
  readonly #lanes = new Map<string, Lane>();
  /** In order of their turn. */
  readonly #due = new Set<Lane>();
  /** Lanes that their client's limits hold back, by client. */
  readonly #limited = new Map<ClientSlots, { lanes: Set<Lane>; timer: NodeJS.Timeout }>();
  /** For each stream that is running here, its jobs that have yet to start. */
  readonly #lines = new Set<HeldJob[]>();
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
      servedAt: 0,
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
    const now = performance.now();
    for (const lane of this.#due) {
      // Only those with a backlog wait for room, so that a flood holds up no other client.
      if (lane.client.behind && lane.slots.held > MAX_HELD_JOBS) continue;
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
        for (const job of released) for (const each of [job, ...job.followers]) this.#release(each);
      }
    }
    // A job of a stream takes all behind it along.
    for (const line of this.#lines) {
      const first = line.findIndex(shouldRelease);
      for (const job of first < 0 ? [] : line.splice(first)) this.#release(job);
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
    const { db, log, kinds } = this.#dependencies;
    this.#due.delete(lane);
    this.#claims++;
    lane.client.claiming = limit;
    try {
      const from = performance.now() - lane.headAt < RETURN_TO_HEAD_MS ? lane.place : undefined;
      if (!from) lane.headAt = performance.now();
      const followers = lane.slots.followersWanted(lane.client, performance.now());
      const { jobs, retryMs } = await claimJobs(db, { lane: lane.name, limit, from, followers, kinds });
      const own = jobs.filter(({ behind }) => behind === null);
      lane.client.behind = own.length === limit;
      lane.place = lane.client.behind ? lastPlace(own) : undefined;
      if (jobs.length > 0) lane.servedAt = performance.now();
      if (retryMs !== null) this.#awaitLimit(lane, retryMs);
      else if (lane.client.behind || from) this.#due.add(lane);
      lane.client.add(this.#hold(lane, jobs));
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

  /** Returns the jobs that may start. The others become their followers. */
  #hold({ definition, clientName, slots }: Lane, claimed: ClaimedJob[]): HeldJob[] {
    const { definitions } = this.#dependencies.queue;
    const firsts = new Map<string, HeldJob>();
    for (const job of claimed.sort((a, b) => Number(a.behind) - Number(b.behind))) {
      const own = job.behind === null ? definition : definitions.get(job.lane.replace(/\/.*/, ""));
      const held = new HeldJob(job, own as JobDefinition, clientName, this.#dependencies);
      this.held.add(held);
      const first = firsts.get(job.stream ?? job.id);
      if (first) first.followers.push(held);
      else firsts.set(job.stream ?? job.id, held);
    }
    slots.held += claimed.length;
    return [...firsts.values()];
  }

  #awaitLimit(lane: Lane, retryMs: number): void {
    const { client } = lane;
    const waiting = this.#limited.get(client) ?? {
      lanes: new Set<Lane>(),
      timer: setTimeout(() => this.#retryLimited(client), Math.min(Math.ceil(retryMs), 1000)).unref(),
    };
    waiting.lanes.add(lane);
    this.#limited.set(client, waiting);
  }

  #retryLimited(client: ClientSlots): void {
    const waiting = this.#limited.get(client);
    if (!waiting) return;
    this.#limited.delete(client);
    clearTimeout(waiting.timer);
    // Or one kind would use up the client's limit for ever.
    for (const lane of [...waiting.lanes].sort((a, b) => a.servedAt - b.servedAt))
      if (!lane.paused) this.#due.add(lane);
    this.#dispatchSoon();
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
    client.running++;
    this.#running++;
    const first = jobs[0] as HeldJob;
    if (first.followers.length > 0) {
      const line = [first, ...first.followers.splice(0)];
      this.#lines.add(line);
      await runInOrder(line, {
        run: (next, onBack) => this.#runAndSettle(client, next, line, onBack),
        release: (held) => this.#release(held),
      });
      this.#lines.delete(line);
    } else {
      const returned: HeldJob[] = [];
      await this.#runAndSettle(client, jobs, undefined, (held) => {
        // They need not wait for the runner to finish with the others.
        if (returned.push(held) > 1) return;
        queueMicrotask(() => {
          client.add(returned.splice(0));
          this.dispatch();
        });
      });
    }
    client.running--;
    this.#running--;
    if (this.#onIdle) this.releaseWaiting(() => true);
    this.dispatch();
  }

  async #runAndSettle(
    client: ClientSlots,
    jobs: HeldJob[],
    line: HeldJob[] | undefined,
    onBack: (held: HeldJob) => void,
  ): ReturnType<StreamSteps["run"]> {
    const { queue, log } = this.#dependencies;
    const startedAt = performance.now();
    const alone = jobs.length === 1 ? jobs[0] : undefined;
    if (alone) queue.emit("job", alone.definition.kind, "running");
    const ended: Ended[] = alone
      ? [[alone, await alone.run()]]
      : await runBatch(jobs, line !== undefined, onBack, log);
    const ranSeconds = (performance.now() - startedAt) / 1000;
    let ran = 0;
    for (const [{ definition, job, claimedAt, clientName }, { ending }] of ended) {
      if (!alone) queue.emit("job", definition.kind, "running");
      if (ending === "released") continue;
      ran++;
      queue.emit(
        "timing",
        definition.kind,
        job.queuedSeconds + (startedAt - claimedAt) / 1000,
        ranSeconds,
        clientName,
      );
    }
    client.ended(performance.now(), ran);
    const saturated = client.waiting.length >= SATURATED_AT;
    return ended.map(([held, settlement]) => {
      const canWait = line?.length ? isProvedByCheckpoint(settlement) : saturated;
      return [held, settlement, this.#settle(held, settlement, canWait)];
    });
  }

  #release(held: HeldJob): void {
    void this.#settle(held, held.release());
  }

  async #settle(held: HeldJob, settlement: Settlement, canWait = false): Promise<Ending | undefined> {
    const { writer, queue, log } = this.#dependencies;
    const { kind } = held.definition;
    let ending: Ending | undefined;
    try {
      ending = await writer.settle(settlement, canWait);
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
    if (held.job.stream) this.#dependencies.onStreamMoved();
    const slots = this.#slots.get(held.definition.slots ?? kind) as Slots;
    slots.held--;
    this.#retryLimited(slots.of(held.clientName));
    this.#dispatchSoon();
    return ending;
  }
}
