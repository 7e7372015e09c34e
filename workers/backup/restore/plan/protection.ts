import type { Entry } from "../../archive/table-of-contents.ts";
import { type Dependents, whole } from "./dependents.ts";
import type { EntryTree } from "./entry-tree.ts";
import type { Reattachment } from "./reattach.ts";
import type { Address, TargetObject, TargetObjects } from "./target-objects.ts";

export interface Scope {
  tree: EntryTree;
  target: TargetObjects;
  closedSchemas: string[];
  /** Whether the request or the archive covers only a part, so that the rest must stay. */
  sparesAll: boolean;
  /** What such an archive lacks need not be newer than it. */
  archiveIsPartial: boolean;
}

/**
 * How firmly an object that is not replaced has to stay.
 * - `must`: the restore is refused sooner than lose it.
 * - `should`: it stays if there is a way, and otherwise only `drop_newer_objects` drops it.
 * - `newer`: `drop_newer_objects` drops it if it is in the way.
 */
export type Firmness = "must" | "should" | "newer";

/** Says which of the target's objects a restore may give up. */
export class Protection {
  readonly #scope: Scope;
  readonly #dependents: Dependents;
  readonly #archived = new Map<Address, Entry>();

  constructor(scope: Scope, dependents: Dependents) {
    this.#scope = scope;
    this.#dependents = dependents;
    for (const entry of scope.tree.entries) {
      const counterpart = scope.target.counterpart(entry);
      if (counterpart) this.#archived.set(counterpart.address, entry);
    }
  }

  entryOf(object: TargetObject | undefined): Entry | undefined {
    return object && this.#archived.get(object.address);
  }

  /** The table, type or function that an address is, or is a part of. */
  rootOf(address: Address): TargetObject | undefined {
    const { target } = this.#scope;
    const line = new Set([whole(address)]);
    for (const each of line) {
      const object = target.at(each);
      if (object && (object.type === "TABLE" || !this.#dependents.isInternal(each)))
        return target.at(object.holder) ?? object;
      for (const holder of this.#dependents.holdersOf(each)) line.add(holder);
    }
    return undefined;
  }

  /** Whether it is a table or one of its columns. */
  holdsRows(address: Address): boolean {
    return this.#scope.target.at(whole(address))?.type === "TABLE";
  }

  /** Whether the archive has it, or the request keeps its schema. */
  isKept(object: TargetObject | undefined): boolean {
    return !object || this.#archived.has(object.address) || this.#scope.closedSchemas.includes(object.schema);
  }

  firmness(address: Address): Firmness {
    const { sparesAll, archiveIsPartial } = this.#scope;
    const root = this.rootOf(address);
    if (archiveIsPartial || this.isKept(root)) return "must";
    if (!sparesAll && root?.ours) return "newer";
    return this.holdsRows(address) ? "must" : "should";
  }

  /** For a partition or sequence of a restored table. A newer one goes with its table. */
  outlivesHolder(object: TargetObject): boolean {
    return this.#scope.archiveIsPartial || this.isKept(object) || !object.ours;
  }

  /**
   * Whether `drop_newer_objects` may give up an object that turns out not to fit what is restored. A constraint that
   * does not fit stands for rows that are newer than the archive.
   */
  mayGiveUp({ address, kind, name }: Pick<Reattachment, "address"> & Partial<Reattachment>): boolean {
    if (this.holdsRows(address)) return false;
    const root = this.rootOf(address);
    if (kind === "constraint" || !this.isKept(root)) return true;
    const { tree } = this.#scope;
    const holder = this.entryOf(root);
    return (
      Boolean(holder && name) &&
      !tree.entries.some((entry) => tree.parent(entry) === holder && tree.shortName(entry) === name)
    );
  }
}
