import type { SlotGroup } from "../job-definition.ts";
import type { HeldJob } from "./held-job.ts";

// A client claims ahead about as many jobs as it ended in this long.
const PREFETCH_WINDOW_MS = 200;
const MAX_PREFETCH = 400;
// Clients that are behind share this, so that memory does not grow with their number. Each may still fill one batch.
const SHARED_PREFETCH = 640;
const MIN_SHARE = 64;
// A stream stands still between two of its claims, so it claims further ahead.
const STREAM_FACTOR = 2;

/** One client's share of a slot group. */
export class ClientSlots {
  readonly name: string;
  running = 0;
  claiming = 0;
  /** The last claim got all that it asked for. */
  behind = false;
  /** Claimed but not started, in the order in which they will start. */
  waiting: HeldJob[] = [];
  #recentEnds = 0;
  #decayedAt = 0;

  constructor(name: string) {
    this.name = name;
  }

  /** How many jobs ended lately: a count that fades with time. */
  recentEnds(now: number): number {
    this.#recentEnds *= Math.exp((this.#decayedAt - now) / PREFETCH_WINDOW_MS);
    this.#decayedAt = now;
    return this.#recentEnds;
  }

  /** `jobs` leaves out those handed back, which say nothing about how fast jobs end. */
  ended(now: number, jobs: number): void {
    this.#recentEnds = this.recentEnds(now) + jobs;
  }

  /** The next job, with those that can share its slot. Jobs run in a batch only under a backlog. */
  take(slots: number): HeldJob[] {
    const first = this.waiting.shift() as HeldJob;
    const backlog = this.behind || this.waiting.length + this.running >= slots;
    const runner = backlog && this.waiting.length > 0 ? first.batchable?.runner : undefined;
    const taken = [first];
    if (!runner) return taken;
    const size = runner.limits.size;
    const passed: HeldJob[] = [];
    // Whoever allows a single slot expects its jobs to start in order.
    const mayPass = slots > 1 ? 2 * size : 0;
    for (const job of this.waiting) {
      if (taken.length >= size) break;
      if (
        job.batchable?.runner === runner &&
        (passed.length === 0 || job.job.priority === first.job.priority)
      )
        taken.push(job);
      else if (passed.length < mayPass) passed.push(job);
      else break;
    }
    this.waiting.splice(0, taken.length - 1 + passed.length, ...passed);
    return taken;
  }

  add(jobs: HeldJob[]): void {
    if (jobs.length === 0) return;
    this.waiting = [...this.waiting, ...jobs].sort(
      (a, b) => b.job.priority - a.job.priority || a.job.number - b.job.number,
    );
  }
}

/** Shares a group's slots among clients, and decides how much each may claim. Does no I/O. */
export class Slots {
  readonly clients = new Map<string, ClientSlots>();
  /** Claimed and not yet settled. */
  held = 0;
  readonly #group: SlotGroup;

  constructor(group: SlotGroup) {
    this.#group = group;
  }

  of(clientName: string): ClientSlots {
    const client = this.clients.get(clientName) ?? new ClientSlots(clientName);
    this.clients.set(clientName, client);
    return client;
  }

  /** The client whose job starts next: of those that may start one, the one with the fewest running. */
  nextToStart(): ClientSlots | undefined {
    let next: ClientSlots | undefined;
    for (const client of this.clients.values()) {
      const first = client.waiting[0];
      if (!first || this.#free(client) <= 0 || (client.running > 0 && first.batchable?.runner.limits.busy))
        continue;
      const rival = next?.waiting[0];
      if (!next || !rival || (client.running - next.running || first.claimedAt - rival.claimedAt) < 0)
        next = client;
    }
    return next;
  }

  take(client: ClientSlots): HeldJob[] {
    return client.take(this.#limitOf(client));
  }

  /** How many jobs to claim for a client now. */
  wanted(client: ClientSlots, now: number): number {
    if (client.claiming > 0) return 0;
    if (!this.#group.prefetch) {
      // Claims in flight count as running, so that nothing is ever claimed without a slot for it.
      const promised = [...this.clients.values()].reduce(
        (sum, other) => sum + other.claiming + other.waiting.length,
        0,
      );
      return this.#free(client, promised);
    }
    const ahead = Math.min(Math.floor(client.recentEnds(now)), this.#prefetchShare());
    // Waits until half is used up, so that claims come in batches.
    if (client.waiting.length > ahead / 2) return 0;
    return Math.max(this.#free(client), 0) + ahead;
  }

  /** How many jobs to take from behind those that are claimed now, in their streams. They share their first one's slot. */
  followersWanted(client: ClientSlots, now: number): number {
    if (!this.#group.prefetch || client.waiting.length > 0) return 0;
    const ahead = (STREAM_FACTOR * client.recentEnds(now)) / (client.running + 1);
    return Math.min(Math.round(ahead), this.#prefetchShare());
  }

  #prefetchShare(): number {
    let behind = 0;
    for (const client of this.clients.values()) if (client.behind) behind++;
    return Math.max(Math.min(Math.floor(SHARED_PREFETCH / behind), MAX_PREFETCH), MIN_SHARE);
  }

  #free(client: ClientSlots, promised = 0): number {
    const { concurrency } = this.#group;
    let running = promised;
    let idleClients = 0;
    for (const other of this.clients.values()) {
      running += other.running;
      if (other.running === 0 && other !== client) idleClients++;
    }
    // Once clients compete, the last slots are kept for those with nothing running, one that we have yet to
    // meet included. Otherwise two hung clients would stop all the rest.
    const competing = running > client.running;
    const reserved = competing ? Math.min(idleClients + 1, concurrency >> 2) : 0;
    const open = concurrency - running;
    const allowed = client.running === 0 ? Math.max(open - reserved, Math.min(open, 1)) : open - reserved;
    return Math.min(allowed, this.#limitOf(client) - client.running);
  }

  #limitOf({ name }: ClientSlots): number {
    const { limitOf, clientConcurrency, concurrency } = this.#group;
    return Math.min(limitOf?.(name) ?? clientConcurrency, concurrency);
  }
}
