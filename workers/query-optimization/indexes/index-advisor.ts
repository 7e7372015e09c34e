import type { OptimizationRun } from "../../../src/api/query-optimization.ts";
import type { Connection, Queryable } from "../../../src/postgres/connection.ts";
import { isConnectionLoss, messageOf } from "../../../src/postgres/faults.ts";
import type { Advice, IndexDefinition } from "../advice/advice.ts";
import { findTable, type Table } from "../advice/catalog.ts";
import { catalogReader } from "../advice/catalog-reader.ts";
import { GenericPlanner, type Server } from "../planning/generic-planner.ts";
import type { WorkloadStatement } from "../workload/workload.ts";
import { coveringCandidates, deriveCandidates } from "./candidates.ts";
import { chooseIndexes, isWorthwhile, type Need } from "./choose-indexes.ts";
import { describeIndex, estimatedEffect, unboundedColumns, verifiedEffect } from "./describe-index.ts";
import { explainNoAdvice } from "./explain-no-advice.ts";
import { keyOf } from "./index-definition.ts";
import { takesValues } from "./likely-values.ts";
import { type Lookup, readThrough, rowsReadToday } from "./lookups.ts";
import { type Candidate, PlannerSearch, type Studied } from "./planner-search.ts";
import { StatementStudy } from "./study-statement.ts";
import { fitsBtree, type TableProfile } from "./table-profile.ts";
import { describeLoss, lostHotUpdates } from "./write-cost.ts";

const MIN_ROWS = 1000;
const MIN_ROWS_UNVERIFIED = 10_000;
const MAX_UNADVISED = 20;

/** Takes statements one by one, and then chooses the indexes for them all. */
export class IndexAdvisor {
  analyzed = 0;
  readonly skipped: { query: string; why: string }[] = [];
  /** The existing indexes that the statements' plans use. */
  readonly usedIndexes = new Set<string>();
  readonly #catalog: Queryable;
  readonly #planner: GenericPlanner;
  readonly #study: StatementStudy;
  readonly #extensions: Server["extensions"];
  readonly #tables: Table[];
  readonly #workload: Studied[] = [];
  readonly #needs: Need[] = [];
  /** Why each statement has no advice, so far. */
  readonly #why = new Map<WorkloadStatement, string>();

  constructor(connection: Connection, server: Server, tables: Table[]) {
    this.#catalog = catalogReader(connection);
    this.#planner = new GenericPlanner(connection, server);
    this.#extensions = server.extensions;
    this.#tables = tables;
    const minRows = server.extensions.hypopg ? MIN_ROWS : MIN_ROWS_UNVERIFIED;
    this.#study = new StatementStudy(this.#catalog, this.#planner, tables, minRows);
  }

  async consider(statement: WorkloadStatement): Promise<void> {
    const { query, tables } = statement;
    if (
      tables.every(
        ({ schema, name }) => [schema ?? "", name].some(isInternal) && !findTable(this.#tables, schema, name),
      )
    )
      return;
    try {
      const { generic, ...studied } = await this.#study.study(statement);
      const inPlans = [generic, ...studied.today].flatMap(({ indexNames }) => indexNames);
      for (const name of inPlans) this.usedIndexes.add(name);
      const needs = studied.lookups.map((lookup) => ({
        statement,
        lookup,
        today: rowsReadToday(lookup, inPlans),
        cost: generic.cost,
      }));
      this.#workload.push(studied);
      this.#needs.push(...needs);
      this.#why.set(statement, explainNoAdvice(studied, needs, this.#extensions));
      if (!statement.foreignKey) this.analyzed++;
    } catch (error) {
      if (isConnectionLoss(error)) throw error;
      this.skipped.push({ query, why: messageOf(error) });
      this.#why.set(statement, `It cannot be planned: ${messageOf(error)}`);
    }
  }

  /** The planner chooses where HypoPG lets it. The column statistics choose for what it cannot judge. */
  async advice(dismissed: ReadonlySet<string>, hasTime: () => boolean): Promise<Advice[]> {
    const all: Candidate[] = [];
    for (const profile of this.#study.profiles.values()) all.push(...(await this.#candidatesFor(profile)));
    const isDismissed = ({ profile, definition }: Candidate): boolean =>
      dismissed.has(keyOf(profile.table, definition));
    const candidates = all.filter((candidate) => !isDismissed(candidate));
    // A statement whose own index was dismissed gets no second best.
    const declined = new Set(
      this.#needs
        .filter((need) => all.some((candidate) => isDismissed(candidate) && isOwnIndex(need, candidate)))
        .map(({ statement }) => statement),
    );
    for (const statement of declined) this.#why.set(statement, "The index for it was dismissed.");

    const advice: Advice[] = [];
    const statements = this.#workload.map(({ statement }) => statement);
    const add = (candidate: Candidate, effect: Parameters<typeof describeIndex>[1]): void => {
      advice.push(
        describeIndex(candidate, effect, lostHotUpdates(candidate.profile, candidate.definition, statements)),
      );
      for (const { statement } of effect.helped) this.#why.delete(statement);
    };
    let needs = this.#needs.filter(({ statement }) => !declined.has(statement));

    if (this.#extensions.hypopg) {
      const search = new PlannerSearch(this.#planner, this.#tables, this.#workload);
      const open = this.#workload.filter(({ statement }) => !declined.has(statement));
      const chosen = await search.choose(candidates.filter(isCostable), hasTime, open);
      for (const verified of await search.verify(chosen))
        if (verified.helped.length > 0) add(verified, verifiedEffect(verified, this.#needs));
      needs = needs
        .filter(({ lookup }) => isBeyondPlanner(lookup))
        .map((need) => ({
          ...need,
          today: Math.min(
            need.today,
            ...chosen
              .filter(({ profile }) => profile === need.lookup.profile)
              .map(({ definition }) => readThrough(need.lookup, definition).rows),
          ),
        }));
    }
    for (const profile of this.#study.profiles.values()) {
      const onTable = ({ lookup }: Need): boolean => lookup.profile === profile;
      const definitions = candidates
        .filter((each) => each.profile === profile)
        .map(({ definition }) => definition);
      for (const choice of chooseIndexes(needs.filter(onTable), definitions))
        add({ profile, definition: choice.definition }, estimatedEffect(choice, this.#needs.filter(onTable)));
    }
    return advice;
  }

  /** The costliest statements that got no advice. */
  unadvised(): OptimizationRun["unadvised"] {
    return [...this.#why]
      .filter(([{ foreignKey }]) => !foreignKey)
      .slice(0, MAX_UNADVISED)
      .map(([{ query, calls, total_ms }, reason]) => ({ query, calls, total_ms, reason }));
  }

  /** The planned cost of the first statement, if the index would still help one of them. */
  async costIfStillHelped(table: Table, definition: IndexDefinition): Promise<number | undefined> {
    const profile = this.#study.profiles.get(table);
    if (!profile) return undefined;
    const candidate = { profile, definition };
    const needs = this.#needs.filter(({ lookup }) => lookup.profile === profile);
    if (needs.some(({ lookup, today }) => readThrough(lookup, definition).rows < today))
      return this.#needs[0]?.cost;
    if (!this.#extensions.hypopg || !isCostable(candidate)) return undefined;
    const [verified] = await new PlannerSearch(this.#planner, this.#tables, this.#workload).verify([
      candidate,
    ]);
    // It may help only beside other advice that is not applied yet. Then it holds while no index starts like it.
    const isUnlike = profile.indexes.every(({ keys }) => keys[0]?.column !== definition.keys[0]?.column);
    return verified?.helped.length || isUnlike ? this.#needs[0]?.cost : undefined;
  }

  /** Those that can be built, and that save more than the updates which they slow. */
  async #candidatesFor(profile: TableProfile): Promise<Candidate[]> {
    const { hypopg, pg_trgm } = this.#extensions;
    const needs = this.#needs.filter(({ lookup }) => lookup.profile === profile);
    const statements = this.#workload.map(({ statement }) => statement);
    const objections = new Map<string, string | undefined>();
    const fitting = new Map<string, boolean>();
    const candidates: Candidate[] = [];

    const objectionTo = async (definition: IndexDefinition): Promise<string | undefined> => {
      const loss = lostHotUpdates(profile, definition, statements);
      const spared = ({ statement, lookup, today }: Need): number =>
        statement.calls * Math.max(today - readThrough(lookup, definition).rows, 0);
      if (loss && loss.price > needs.reduce((sum, need) => sum + spared(need), 0))
        return `An index would cost more than it saves. ${describeLoss(loss)}`;
      const columns = unboundedColumns(profile, definition).sort();
      const id = JSON.stringify(columns);
      if (!fitting.has(id))
        fitting.set(id, columns.length === 0 || (await fitsBtree(this.#catalog, profile.table, columns)));
      return fitting.get(id)
        ? undefined
        : `"${columns.join('" or "')}" may hold a value too long for a btree.`;
    };

    for (const { statement, lookup, today } of needs) {
      const covering = hypopg ? coveringCandidates(lookup, statement.query) : [];
      for (const definition of [...deriveCandidates(lookup, pg_trgm), ...covering]) {
        const isHelpful = isWorthwhile(lookup, today, readThrough(lookup, definition).rows);
        if (!isHelpful && !hypopg) continue;
        const key = keyOf(profile.table, definition);
        if (!objections.has(key)) {
          objections.set(key, await objectionTo(definition));
          if (!objections.get(key)) candidates.push({ profile, definition });
        }
        const objection = objections.get(key);
        if (objection && isHelpful) this.#why.set(statement, objection);
      }
    }
    return candidates;
  }
}

function isOwnIndex({ lookup, today }: Need, { profile, definition }: Candidate): boolean {
  if (profile !== lookup.profile) return false;
  const { used, rows } = readThrough(lookup, definition);
  return isWorthwhile(lookup, today, rows) && used.length + lookup.order.length >= definition.keys.length;
}

function isCostable({ definition: { method, keys } }: Candidate): boolean {
  return method !== "gin" && keys.every(({ field }) => field === undefined);
}

/** An OR needs several indexes at once, and an assumption that no value can stand in for never reaches the planner. */
function isBeyondPlanner({ conditions, isArm }: Lookup): boolean {
  return isArm === true || conditions.some((condition) => condition.assumed && !takesValues(condition));
}

function isInternal(name: string): boolean {
  return name.startsWith("pg_") || name.startsWith("athena_jobs") || name === "information_schema";
}
