import type { IndexDefinition } from "../advice/advice.ts";
import { leavesOf, type Table } from "../advice/catalog.ts";
import type { GenericPlanner, Plannable } from "../planning/generic-planner.ts";
import { type Judged, judgePlan } from "../planning/plan-risks.ts";
import type { WorkloadStatement } from "../workload/workload.ts";
import { createIndexSql, keyOf } from "./index-definition.ts";
import type { Lookup } from "./lookups.ts";
import type { TableProfile } from "./table-profile.ts";

/** An index must save this much in all, where making one statement free counts as 1. */
const MIN_GAIN = 0.3;
/** A smaller saving, in the planner's units, is a few pages. */
const MIN_SAVING = 20;
/** Each further key must earn this share of the gain. */
const KEY_PRICE = 0.04;
/** Buffers are estimated roughly and the real values are unknown, so a warning comes well before they double. */
const RISKY_BUFFER_SHARE = 0.5;

/** A statement as it was planned today, once for each set of likely values. */
export interface Studied {
  statement: WorkloadStatement;
  lookups: Lookup[];
  trials: Plannable[];
  today: Judged[];
}

export interface Candidate {
  profile: TableProfile;
  definition: IndexDefinition;
}

export interface Verified extends Candidate {
  /** The one that gains most comes first. */
  helped: { studied: Studied; before: number; after: number; saved: number }[];
  atRisk: WorkloadStatement[];
}

type Plans = Map<Studied, Judged[]>;

const nameOf = ({ profile, definition }: Candidate): string => keyOf(profile.table, definition);

/** The share of a statement's cost that is saved: halfway between the mean and the best over its likely values. */
function savedShare({ today }: Studied, plans: Judged[]): number {
  const shares = today.map(({ cost }, at) => {
    const saving = cost - (plans[at]?.cost ?? cost);
    return Math.abs(saving) < MIN_SAVING ? 0 : Math.max(saving / cost, -1);
  });
  return (shares.reduce((sum, share) => sum + share, 0) / shares.length + Math.max(...shares)) / 2;
}

/** Lets the planner choose among hypothetical indexes: each time, the one that does most for the whole workload. */
export class PlannerSearch {
  readonly #planner: GenericPlanner;
  readonly #tables: Table[];
  readonly #workload: Studied[];
  readonly #totalMs: number;

  constructor(planner: GenericPlanner, tables: Table[], workload: Studied[]) {
    this.#planner = planner;
    this.#tables = tables;
    this.#workload = workload;
    this.#totalMs = workload.reduce((sum, { statement }) => sum + statement.total_ms, 0);
  }

  /** Stops with what it has once `hasTime` says no. */
  async choose(
    candidates: Candidate[],
    hasTime: () => boolean,
    workload = this.#workload,
  ): Promise<Candidate[]> {
    const chosen: Candidate[] = [];
    const current: Plans = new Map(workload.map((studied) => [studied, studied.today]));
    // A gain mostly shrinks as others are chosen, so only the leader's is worked out again.
    const open = candidates.map((candidate, place) => ({
      candidate,
      place,
      concerned: workload.filter((studied) => couldUse(studied, candidate)),
      gain: Number.POSITIVE_INFINITY,
      plans: undefined as Plans | undefined,
    }));
    while (hasTime()) {
      // Among near equals, the one that was proposed first, which has its most selective column in front.
      open.sort((a, b) => Math.round(100 * b.gain) - Math.round(100 * a.gain) || a.place - b.place);
      // But it can grow, as when a join needs two indexes. So all are looked at again before the search ends.
      const next = (open[0]?.gain ?? 0) >= MIN_GAIN ? open[0] : open.find(({ plans }) => !plans);
      if (!next) break;
      const { candidate, concerned, plans } = next;
      if (!plans) {
        next.plans = await this.#plan(concerned, [...chosen, candidate]);
        next.gain = this.#gain(current, next.plans) * (1 - KEY_PRICE * (sizeOf(candidate) - 1));
        continue;
      }
      chosen.push(candidate);
      open.shift();
      const changed = concerned.filter((studied) =>
        plans.get(studied)?.some(({ indexNames }) => indexNames.includes(nameOf(candidate))),
      );
      for (const studied of changed) current.set(studied, plans.get(studied) as Judged[]);
      for (const other of open)
        if (other.concerned.some((studied) => changed.includes(studied))) other.plans = undefined;
    }
    return this.#withoutSuperseded(chosen, current);
  }

  /** What each index does, with the others and alone, to every statement on its table. */
  async verify(chosen: Candidate[]): Promise<Verified[]> {
    const onTable = ({ profile }: Candidate): Studied[] =>
      this.#workload.filter(({ lookups }) => lookups.some((lookup) => lookup.profile === profile));
    const together = await this.#plan([...new Set(chosen.flatMap(onTable))], chosen);
    const verified: Verified[] = [];
    for (const candidate of chosen) {
      const name = nameOf(candidate);
      const alone = await this.#plan(onTable(candidate), [candidate]);
      const helped = onTable(candidate).flatMap((studied) => {
        const plans = together.get(studied) ?? [];
        const [best] = plans
          .map((plan, at) => ({ plan, today: studied.today[at] as Judged }))
          .filter(({ plan, today }) => plan.indexNames.includes(name) && plan.cost < today.cost)
          .sort((a, b) => a.plan.cost / a.today.cost - b.plan.cost / b.today.cost);
        const saved = savedShare(studied, plans);
        return best && saved > 0
          ? [{ studied, before: best.today.planned, after: best.plan.planned, saved }]
          : [];
      });
      const atRisk = onTable(candidate).filter((studied) =>
        [together, alone].some((plans) =>
          plans.get(studied)?.some((plan, at) => isRisk(name, plan, studied.today[at] as Judged)),
        ),
      );
      verified.push({
        ...candidate,
        helped: helped.sort((a, b) => b.saved - a.saved),
        atRisk: atRisk.map(({ statement }) => statement),
      });
    }
    return verified;
  }

  /** A later choice can do all that an earlier one was chosen for. */
  async #withoutSuperseded(chosen: Candidate[], current: Plans): Promise<Candidate[]> {
    let kept = chosen;
    for (const candidate of chosen) {
      const others = kept.filter((other) => other !== candidate);
      const without = await this.#plan(
        [...current.keys()].filter((studied) => couldUse(studied, candidate)),
        others,
      );
      if (-this.#gain(current, without) >= MIN_GAIN) continue;
      kept = others;
      for (const [studied, plans] of without) current.set(studied, plans);
    }
    return kept;
  }

  /** Every statement counts once, however cheap. The time that they take counts as much again, shared out among them. */
  #gain(before: Plans, after: Plans): number {
    let gain = 0;
    for (const [studied, plans] of after) {
      const timeShare = this.#totalMs > 0 ? studied.statement.total_ms / this.#totalMs : 0;
      const weight = Math.max(1, (1 + Math.sqrt(this.#workload.length * timeShare)) / 2);
      gain +=
        weight * (savedShare(studied, plans) - savedShare(studied, before.get(studied) ?? studied.today));
    }
    return gain;
  }

  async #plan(workload: Studied[], indexes: Candidate[]): Promise<Plans> {
    if (workload.length === 0) return new Map();
    const profiles = new Set(workload.flatMap(({ lookups }) => lookups.map(({ profile }) => profile)));
    const hypothetical = indexes
      .filter(({ profile }) => profiles.has(profile))
      .flatMap((index) =>
        leavesOf(index.profile.table).map((leaf) => ({
          name: nameOf(index),
          sql: createIndexSql(leaf, index.definition, false),
        })),
      );
    const plans = await this.#planner.planAll(
      workload.flatMap(({ trials }) => trials),
      hypothetical,
    );
    return new Map(
      workload.map((studied) => [
        studied,
        plans
          .splice(0, studied.trials.length)
          .map((plan, at) => (plan ? judgePlan(plan, this.#tables) : (studied.today[at] as Judged))),
      ]),
    );
  }
}

function sizeOf({ definition: { keys, where } }: Candidate): number {
  return keys.length + (where ? 0.5 : 0);
}

function couldUse({ lookups }: Studied, { profile, definition: { keys, where } }: Candidate): boolean {
  const leading = [keys[0]?.column, where?.column];
  return lookups.some(
    (lookup) =>
      lookup.profile === profile &&
      [...lookup.filters, ...lookup.order].some(({ column }) => leading.includes(column)),
  );
}

function isRisk(name: string, plan: Judged, today: Judged): boolean {
  if (!plan.indexNames.includes(name)) return false;
  return (
    plan.walks.includes(name) ||
    (plan.buffers > MIN_SAVING && plan.buffers > RISKY_BUFFER_SHARE * today.buffers)
  );
}
