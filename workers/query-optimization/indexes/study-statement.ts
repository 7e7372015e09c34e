import type { Queryable } from "../../../src/postgres/connection.ts";
import { findTable, rowsOf, type Table } from "../advice/catalog.ts";
import { type GenericPlanner, type Plan, withValues } from "../planning/generic-planner.ts";
import { judgePlan } from "../planning/plan-risks.ts";
import { type Scan, scansOf } from "../planning/plan-scans.ts";
import type { WorkloadStatement } from "../workload/workload.ts";
import { likelyValues, predicateValues } from "./likely-values.ts";
import { type Lookup, lookupsOf } from "./lookups.ts";
import type { Studied } from "./planner-search.ts";
import { readDistinctiveFields, readProfile, type TableProfile } from "./table-profile.ts";

/** Finds how statements look for their rows, and how they are planned today. */
export class StatementStudy {
  readonly profiles = new Map<Table, TableProfile>();
  readonly #catalog: Queryable;
  readonly #planner: GenericPlanner;
  readonly #tables: Table[];
  readonly #minRows: number;

  constructor(catalog: Queryable, planner: GenericPlanner, tables: Table[], minRows: number) {
    this.#catalog = catalog;
    this.#planner = planner;
    this.#tables = tables;
    this.#minRows = minRows;
  }

  async study(statement: WorkloadStatement): Promise<Studied & { generic: Plan }> {
    const generic = await this.#planner.plan(statement.query, statement.tables);
    const lookups = await this.#lookupsIn(generic, statement);
    const { statement: plannable } = generic;
    const sets = likelyValues(plannable.query, lookups);
    const meant = predicateValues(lookups);
    if (meant.size > 0) sets.push(new Map([...(sets[0] ?? []), ...meant]));
    const all = sets.map((values) => withValues(plannable, values));
    const plans = all.some(({ query }) => query !== plannable.query)
      ? await this.#planner.planAll(all)
      : [generic];
    let planned = all.flatMap((trial, at) => (plans[at] ? [{ trial, plan: plans[at] }] : []));

    // A small partial index that fits the statement was made for it, and so tells what its value is.
    const partial = lookups.flatMap(({ profile }) => profile.indexes.filter(({ values }) => values.size > 0));
    const last = meant.size > 0 ? plans.at(-1) : undefined;
    const isMeant = partial.some(({ name }) => last?.indexNames.includes(name));
    if (last) planned = isMeant ? planned.slice(-1) : planned.slice(0, -1);
    if (planned.length === 0) planned = [{ trial: plannable, plan: generic }];
    return {
      statement,
      lookups,
      generic,
      trials: planned.map(({ trial }) => trial),
      today: planned.map(({ plan }) => judgePlan(plan, this.#tables)),
    };
  }

  async #lookupsIn(plan: Plan, statement: WorkloadStatement): Promise<Lookup[]> {
    const lookups = new Map<string, Lookup>();
    for (const scan of scansOf(plan.root)) {
      const profile = await this.#profileOf(scan, statement);
      if (!profile) continue;
      // Our own role may pass the table's policies by, and then the plan does not show them.
      const hidden = profile.policies.filter(
        ({ column, roles }) =>
          (statement.roles === "any" || statement.roles?.some((role) => roles.includes(role))) &&
          !scan.filters.some((filter) => filter.column === column && filter.probes === undefined),
      );
      scan.filters.unshift(
        ...hidden.map(({ column }) => ({ column, test: "equal" as const, fromPolicy: true })),
      );
      // The partitions of a table are scanned alike, and count once.
      for (const lookup of lookupsOf(scan, profile))
        lookups.set(JSON.stringify([profile.table.oid, lookup.conditions, lookup.order]), lookup);
    }
    for (const lookup of lookups.values()) await this.#guessFields(lookup);
    return [...lookups.values()];
  }

  /** A field's name is a literal, and so is lost. Where one field alone tells documents apart, it is taken to be that. */
  async #guessFields({ profile: { table, columns }, conditions }: Lookup): Promise<void> {
    for (const condition of conditions) {
      if (condition.field !== null || columns.get(condition.column)?.type !== "jsonb") continue;
      const [field, another] = await readDistinctiveFields(this.#catalog, table, condition.column);
      if (field === undefined || another !== undefined) continue;
      condition.field = field;
      condition.assumed = `the field is "${field}", the only one in "${condition.column}" that tells rows apart`;
    }
  }

  /** A partition is advised on through the table that the statement names, or else its topmost parent. */
  async #profileOf(scan: Scan, { tables }: WorkloadStatement): Promise<TableProfile | undefined> {
    let table = findTable(this.#tables, scan.schema, scan.name);
    while (table?.parent && !tables.some(({ name }) => name === table?.name)) {
      const { parent } = table;
      table = this.#tables.find(({ oid }) => oid === parent);
    }
    if (!table || rowsOf(table) < this.#minRows) return undefined;
    if (!this.profiles.has(table)) this.profiles.set(table, await readProfile(this.#catalog, table));
    return this.profiles.get(table);
  }
}
