import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { Address } from "./target-objects.ts";

interface Edge {
  dependent: Address;
  on: Address;
  /** pg_depend's deptype: `n` is an ordinary dependency, `i` makes it a part, and the rest go along with a drop. */
  kind: string;
}

const EDGES = `SELECT format('%s:%s:%s', classid, objid, objsubid) AS dependent,
    format('%s:%s:%s', refclassid, refobjid, refobjsubid) AS "on",
    CASE WHEN classid = 'pg_user_mapping'::regclass THEN 'a'
      -- A constraint trigger belongs to its own table, and not to the one that it names after FROM.
      WHEN classid = 'pg_trigger'::regclass AND deptype = 'a'
        AND refobjid <> (SELECT tgrelid FROM pg_trigger WHERE oid = objid AND NOT tgisinternal) THEN 'n'
      ELSE deptype::text END AS kind
  FROM pg_depend WHERE objid >= 16384 AND refobjid >= 16384 AND refclassid <> 'pg_namespace'::regclass`;

export function whole(address: Address): Address {
  return address.replace(/\d+$/, "0");
}

/** The target's dependency graph, which says what DROP ... CASCADE would reach without taking its locks. */
export class Dependents {
  readonly #edgesTo = new Map<Address, Edge[]>();
  readonly #edgesFrom = new Map<Address, Edge[]>();

  static async read(db: Queryable | undefined): Promise<Dependents> {
    return new Dependents((await db?.query<Edge>(EDGES)) ?? []);
  }

  private constructor(edges: Edge[]) {
    const add = (map: Map<Address, Edge[]>, key: Address, edge: Edge): void =>
      void (map.get(key)?.push(edge) ?? map.set(key, [edge]));
    for (const edge of edges) {
      add(this.#edgesTo, whole(edge.on), edge);
      add(this.#edgesFrom, edge.dependent, edge);
    }
  }

  /** The objects, with what goes along with them unasked: their indexes, triggers, partitions and so on. */
  withParts(objects: Iterable<Address>, except: (address: Address) => boolean = () => false): Set<Address> {
    const all = new Set(objects);
    for (const address of all) {
      for (const { dependent, kind } of this.#on(address)) {
        if (kind !== "n" && !except(dependent)) all.add(dependent);
      }
    }
    return all;
  }

  /**
   * What else a cascade from `dropped` reaches, each with the object through which. It does not go beyond the objects
   * for which `stopsAt` holds.
   */
  beyond(dropped: Set<Address>, stopsAt: (address: Address) => boolean = () => false): Map<Address, Address> {
    const reached = new Map<Address, Address>();
    const pending = [...dropped];
    const reach = (address: Address, through: Address): void => {
      if (dropped.has(whole(address)) || reached.has(address)) return;
      reached.set(address, through);
      if (!stopsAt(address)) pending.push(address);
    };
    for (const address of pending) {
      for (const { dependent } of this.#on(address)) reach(dependent, address);
      for (const { on, kind } of this.#edgesFrom.get(address) ?? [])
        if (kind === "i") reach(on, reached.get(address) ?? address);
    }
    return reached;
  }

  /** The objects that this one is a part of, or goes along with. */
  holdersOf(address: Address): Address[] {
    const held = (this.#edgesFrom.get(address) ?? [])
      .filter(({ kind }) => kind !== "n")
      .map(({ on }) => whole(on));
    return whole(address) === address ? held : [whole(address), ...held];
  }

  /** Whether the server made it as a part of another object, such as a range type's constructor. */
  isInternal(address: Address): boolean {
    return this.#edgesFrom.get(address)?.some(({ kind }) => kind === "i") ?? false;
  }

  #on(address: Address): Edge[] {
    const edges = this.#edgesTo.get(whole(address)) ?? [];
    return whole(address) === address ? edges : edges.filter(({ on }) => on === address);
  }
}

/** An object with the words in which an answer names it. */
export interface Named {
  address: Address;
  text: string;
}

/** Selects `address`, `catalog`, `id` and `column` from the list in $1. */
export const ADDRESSES = `SELECT address, split_part(address, ':', 1)::oid AS catalog, split_part(address, ':', 2)::oid AS id,
  split_part(address, ':', 3)::int AS "column" FROM unnest($1::text[]) AS address`;

export async function describeAddresses(db: Queryable, addresses: Address[]): Promise<Map<Address, string>> {
  const rows = await db.query<{ address: Address; text: string }>(
    `SELECT address, pg_describe_object(catalog, id, "column") AS text FROM (${ADDRESSES}) AS listed`,
    [addresses],
  );
  return new Map(rows.map(({ address, text }) => [address, text?.replace(/^rule _RETURN on /, "")]));
}
