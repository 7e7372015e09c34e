import type { Entry, RawText, TableOfContents } from "../../archive/table-of-contents.ts";

export const RELATIONS = new Set(["TABLE", "VIEW", "MATERIALIZED VIEW", "FOREIGN TABLE", "SEQUENCE"]);
export const REMARKS = new Set(["COMMENT", "ACL", "SECURITY LABEL"]);
/** Their names are "table name". */
const NAMED_AFTER_OWNER = new Set([
  "CONSTRAINT",
  "CHECK CONSTRAINT",
  "FK CONSTRAINT",
  "TRIGGER",
  "POLICY",
  "RULE",
  "DEFAULT",
]);
const SAME_NAME = new Set([
  "TABLE DATA",
  "MATERIALIZED VIEW DATA",
  "STATISTICS DATA",
  "ROW SECURITY",
  "TABLE ATTACH",
  "SEQUENCE SET",
  "SEQUENCE OWNED BY",
  "SUBSCRIPTION TABLE",
]);
/** pg_dump lists these as depending on every level above their partition. */
const PARTITION_PARTS = new Set(["TABLE", "INDEX", "CONSTRAINT", "INDEX ATTACH"]);
const SETTINGS = new Set(["ENCODING", "STDSTRINGS", "SEARCHPATH"]);

/** Which entry belongs to which: an index to its table, a grant to its object. */
export class EntryTree {
  /** Without the entries that only set up the session. */
  readonly entries: Entry[];
  /** Each partition with its partitioned table. */
  readonly partitions = new Map<Entry, Entry>();
  readonly #byId: Map<number, Entry>;
  readonly #parents = new Map<Entry, Entry | undefined>();

  constructor(toc: TableOfContents) {
    this.entries = toc.entries.filter(({ type }) => !SETTINGS.has(type));
    this.#byId = new Map(this.entries.map((entry) => [entry.id, entry]));
    for (const entry of this.entries) this.#parents.set(entry, this.#findParent(entry));
    for (const entry of this.entries) {
      if (entry.type !== "TABLE ATTACH" && !attachesItself(entry)) continue;
      const partition = this.root(entry);
      const whole = this.needs(entry).find((other) => isPartitioned(other) && other !== partition);
      if (whole) this.partitions.set(partition, whole);
    }
  }

  needs(entry: Entry): Entry[] {
    return entry.dependencies.flatMap((id) => this.#byId.get(id) ?? []);
  }

  parent(entry: Entry): Entry | undefined {
    return this.#parents.get(entry);
  }

  /** The entry itself, its parent, and so on. */
  lineage(entry: Entry): Entry[] {
    const line = [entry];
    for (let up = this.parent(entry); up && !line.includes(up); up = this.parent(up)) line.push(up);
    return line;
  }

  root(entry: Entry): Entry {
    return this.lineage(entry).at(-1) as Entry;
  }

  /** What must exist before the entry can be created. A sequence, a partition and its indexes can stand alone. */
  requires(entry: Entry): Entry[] {
    const { type, definition } = entry;
    if (type === "SEQUENCE" && definition.startsWith("CREATE"))
      return this.needs(entry).filter((needed) => needed !== this.parent(entry));
    const attaches = type.endsWith(" ATTACH") || attachesItself(entry);
    const above = PARTITION_PARTS.has(type)
      ? this.partitionLine(this.root(entry)).slice(attaches ? 2 : 1)
      : [];
    return this.needs(entry).filter((needed) => !above.includes(this.root(needed)));
  }

  /** The table itself, the table that it is a partition of, and so on. */
  partitionLine(table: Entry): Entry[] {
    const whole = this.partitions.get(table);
    return whole ? [table, ...this.partitionLine(whole)] : [table];
  }

  /** Without its table's name. */
  shortName(entry: Entry): string {
    const parent = NAMED_AFTER_OWNER.has(entry.type) ? this.parent(entry) : undefined;
    return parent ? entry.name.slice(parent.name.length + 1) : entry.name;
  }

  describe(entry: Entry): string {
    const short = this.shortName(entry);
    const parent = this.parent(entry);
    const what = entry.type.toLowerCase();
    if (parent && short !== entry.name) return `${what} ${short} on ${qualifiedName(parent)}`;
    return `${what} ${REMARKS.has(entry.type) ? `on ${entry.name}` : qualifiedName(entry)}`;
  }

  #findParent(entry: Entry): Entry | undefined {
    const { type, name, schema } = entry;
    const needed = this.needs(entry);
    const near = needed.filter((other) => other.schema === schema);
    if (REMARKS.has(type)) return needed.find((other) => !REMARKS.has(other.type));
    if (NAMED_AFTER_OWNER.has(type)) {
      const owners = near.filter(
        (other) =>
          (RELATIONS.has(other.type) || other.type === "DOMAIN") && name.startsWith(`${other.name} `),
      );
      return owners.sort((a, b) => b.name.length - a.name.length)[0];
    }
    if (SAME_NAME.has(type)) return near.find((other) => other.name === name && !SAME_NAME.has(other.type));
    if (type === "INDEX" || type === "SEQUENCE") return near.find((other) => RELATIONS.has(other.type));
    if (type === "SHELL TYPE")
      return this.entries.find(
        (other) => other.type === "TYPE" && other.schema === schema && other.name === name,
      );
    if (type === "STATISTICS") return needed.find((other) => RELATIONS.has(other.type));
    if (type === "INDEX ATTACH")
      return near.find((other) => other.name === name || other.name.endsWith(` ${name}`));
    if (type.startsWith("PUBLICATION TABLE")) return needed.find((other) => other.type === "PUBLICATION");
    return type === "USER MAPPING" ? needed.find((other) => other.type === "SERVER") : undefined;
  }
}

/** An entry's SQL with its strings and quoted names emptied, so that a user's text cannot pass for a keyword. */
export function keywordsOf({ definition }: Entry): RawText {
  return definition.replace(/'[^']*'|"[^"]*"/g, '""');
}

export function isPartitioned(entry: Entry): boolean {
  return entry.type === "TABLE" && /^PARTITION BY /m.test(keywordsOf(entry));
}

/** Before pg_dump 14, there is no entry for that. */
function attachesItself(entry: Entry): boolean {
  return entry.type === "TABLE" && /^ALTER TABLE ONLY .* ATTACH PARTITION /m.test(keywordsOf(entry));
}

export function qualifiedName({ schema, name }: Pick<Entry, "schema" | "name">): string {
  return schema === "" ? name : `${schema}.${name}`;
}

/** Such as `TABLE public."Orders"`. Undefined for an entry that is not dropped by its own name. */
export function objectInSql({ dropStatement }: Entry): RawText | undefined {
  return /^DROP (.*);\n$/s.exec(dropStatement)?.[1];
}

/** A relation's name as SQL writes it. */
export function relationInSql(entry: Entry): RawText {
  return objectInSql(entry)?.slice(entry.type.length + 1) ?? "";
}

export function isLargeObject({ type, name }: Entry): boolean {
  return type.startsWith("BLOB") || (REMARKS.has(type) && name.startsWith("LARGE OBJECT"));
}

export function isAboutDatabase({ type, name }: Entry): boolean {
  return type.startsWith("DATABASE") || (REMARKS.has(type) && name.startsWith("DATABASE "));
}

/** The schema that an entry is in, or that it is about. */
export function schemaOf({ type, name, schema }: Entry): string {
  if (type === "SCHEMA") return name;
  const about = REMARKS.has(type) ? /^SCHEMA (?:"(.*)"|(.*))$/s.exec(name) : null;
  return about ? (about[2] ?? about[1]?.replaceAll('""', '"') ?? "") : schema;
}
