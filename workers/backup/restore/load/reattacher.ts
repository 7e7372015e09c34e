import { backupError } from "../../errors.ts";
import { Dependents, describeAddresses, type Named } from "../plan/dependents.ts";
import type { Plan } from "../plan/plan-restore.ts";
import { wouldLose } from "../plan/present-plan.ts";
import type { Reattachment } from "../plan/reattach.ts";
import { dropStatement, type TargetObject } from "../plan/target-objects.ts";
import type { Ledger } from "./ledger.ts";
import type { Runner } from "./runner.ts";

const ALREADY_THERE = "42710";
/** What restored definitions may use in their turn. */
const DEFINITIONS = ["body", "view", "materialized", "routine"];

/** Gives the restored objects back to what depended on them. The order is found by trying. */
export class Reattacher {
  readonly #runner: Runner;
  readonly #plan: Plan;
  readonly #ledger: Ledger;
  /** Each with the server's last refusal. */
  readonly #detached: Map<Reattachment, string>;
  readonly #unfinished: Map<Reattachment, string>;

  constructor(runner: Runner, plan: Plan, ledger: Ledger) {
    this.#runner = runner;
    this.#plan = plan;
    this.#ledger = ledger;
    this.#detached = new Map(plan.reattachments.map((way) => [way, ""]));
    this.#unfinished = new Map(
      plan.reattachments.filter(({ afterwards }) => afterwards).map((way) => [way, ""]),
    );
  }

  /** Brings back the views and functions that fit already. */
  async attachDefinitions(): Promise<void> {
    await this.#tryAll(this.#detached, (way) => (DEFINITIONS.includes(way.kind) ? attachSql(way) : null));
  }

  async attachAll(mayGiveUp: boolean): Promise<void> {
    await this.#tryAll(this.#detached, attachSql);
    for (const [way, why] of this.#detached) {
      this.#unfinished.delete(way);
      if (way.kind !== "sequence") continue;
      this.#detached.delete(way);
      this.#ledger.report(way.description, `it no longer belongs to a column: ${why}`, way.address);
    }
    if (this.#detached.size > 0) await this.#giveUpMisfits(mayGiveUp);
    for (const { attach, description, address } of this.#plan.memberships) {
      const refusal = await this.#runner.try(attach);
      if (refusal && refusal.code !== ALREADY_THERE)
        this.#ledger.report(description, `the table has left the publication: ${refusal.message}`, address);
    }
    for (const name of this.#plan.subscriptions)
      this.#ledger.report(
        `subscription ${name}`,
        "it does not write to the restored tables until ALTER SUBSCRIPTION ... REFRESH PUBLICATION",
      );
  }

  /** Fills the materialized views that were rebuilt. They may read restored ones, and those may read them. */
  async finish(refreshRestored: () => Promise<void>): Promise<void> {
    await this.#tryAll(this.#unfinished, ({ afterwards }) => afterwards);
    await refreshRestored();
    await this.#tryAll(this.#unfinished, ({ afterwards }) => afterwards);
    for (const [{ kind, description, address }, why] of this.#unfinished) {
      if (kind === "child")
        this.#ledger.report(
          description,
          "it stays attached, but its inherited columns now also count as its own",
        );
      else this.#ledger.report(`the rows of ${description}`, why, address);
    }
  }

  async #giveUpMisfits(allowed: boolean): Promise<void> {
    const { protection, target } = this.#plan;
    const misfits = [...this.#detached].map(([way, why]) => ({
      way,
      address: way.address,
      text: `${way.description} does not fit what is restored: ${why}`,
    }));
    const stubs = misfits.filter(({ way }) => way.detach && DEFINITIONS.includes(way.kind));
    const fallout = await this.#falloutOf(stubs);
    const firm = [
      ...misfits.filter(({ way }) => !protection.mayGiveUp(way)),
      ...fallout.filter((each) => !protection.mayGiveUp(each)),
    ];
    if (firm.length > 0) throw wouldLose(firm.map(({ text }) => text));
    const all = [...misfits, ...fallout];
    if (!allowed) {
      throw backupError(
        "restore_blocked",
        `Nothing was changed, because ${all.map(({ text }) => text).join("; ")}. Restore it too, or give it up with drop_newer_objects.`,
      );
    }
    for (const { address, text } of stubs)
      await this.#runner.must(dropStatement(target.at(address) as TargetObject), text);
    for (const [{ description, address }, why] of this.#detached)
      this.#ledger.report(
        description,
        `it is given up, as it does not fit what is restored: ${why}`,
        address,
      );
    this.#ledger.dropped.push(...all);
  }

  /** What else would go with the views and functions that stand in for misfits. */
  async #falloutOf(stubs: Named[]): Promise<Named[]> {
    const { connection } = this.#runner;
    const dependents = await Dependents.read(connection);
    const reached = dependents.beyond(dependents.withParts(stubs.map(({ address }) => address)));
    const principal = [...reached].filter(
      ([address]) => !dependents.holdersOf(address).some((each) => reached.has(each)),
    );
    const texts = await describeAddresses(connection, principal.flat());
    return principal.map(([address, through]) => ({
      address,
      text: `${texts.get(address)} depends on ${texts.get(through)}`,
    }));
  }

  /** Leaves in `pending` those that fail in the end, and those that have no SQL. */
  async #tryAll(
    pending: Map<Reattachment, string>,
    sqlOf: (way: Reattachment) => string | null,
  ): Promise<void> {
    for (let before = Number.POSITIVE_INFINITY; pending.size > 0 && pending.size < before; ) {
      before = pending.size;
      for (const way of [...pending.keys()]) {
        const sql = sqlOf(way);
        if (sql === null) continue;
        const refusal = await this.#runner.try(sql);
        if (refusal) pending.set(way, refusal.message);
        else pending.delete(way);
      }
    }
  }
}

function attachSql({ attach, detach, details }: Reattachment): string {
  return detach ? attach : attach + (details ?? "");
}
