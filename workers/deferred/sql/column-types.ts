import { LRUCache } from "lru-cache";
import { uniqueColumnNames } from "../results/encode-rows.ts";
import type { Encoding, ResultColumn } from "../results/encode-value.ts";
import { type DateSettings, type Field, step } from "./exchange.ts";
import type { Session } from "./session.ts";

type ColumnType = Omit<ResultColumn, "name">;

// Below this, a type has the same id in every database. Others can be dropped, renamed or restored.
const FIRST_UNPINNED_OID = 10_000;

const ENCODINGS: Record<string, Encoding> = {
  16: "boolean",
  20: "number",
  21: "number",
  23: "number",
  700: "number",
  701: "number",
  1700: "number",
  114: "json",
  3802: "json",
  1082: "date",
  1114: "timestamp",
  1184: "timestamptz",
};

// Follows each type through domains and at most one array to the type that decides its encoding.
const LOOK_UP = `
  WITH RECURSIVE chain (wanted, type, delimiter, depth) AS (
    SELECT id, id, NULL::pg_catalog.text COLLATE pg_catalog."C", 0 FROM pg_catalog.unnest($1::pg_catalog.oid[]) id
    UNION ALL
    SELECT wanted, inner_type.oid, CASE WHEN t.typtype = 'd' THEN delimiter ELSE inner_type.typdelim::pg_catalog.text END, depth + 1
    FROM chain JOIN pg_catalog.pg_type t ON t.oid = chain.type
    JOIN pg_catalog.pg_type inner_type ON inner_type.oid = CASE
      WHEN t.typtype = 'd' THEN t.typbasetype WHEN t.typlen = -1 AND delimiter IS NULL THEN t.typelem END
  )
  SELECT DISTINCT ON (wanted) wanted, pg_catalog.format_type(wanted, NULL), type, delimiter FROM chain ORDER BY wanted, depth DESC`;

// Two samples a month find every abbreviation that was in use for a season.
const ZONE_OFFSETS = `SELECT pg_catalog.json_object_agg(name, offsets) FROM (
  SELECT pg_catalog.to_char(t, 'TZ') AS name, pg_catalog.json_agg(DISTINCT pg_catalog.date_part('timezone', t)) AS offsets
  FROM pg_catalog.generate_series(pg_catalog.to_timestamp(-4e9), pg_catalog.to_timestamp(2.3e9), '360 hours') t GROUP BY 1) zones`;
const DROPPED_TYPE: ColumnType = { type: "unknown", encoding: "text" };

/** Names and encodings of types, read through the request's own session, which sees the types it has just made. */
export class ColumnTypes {
  readonly #builtIn = new Map<number, ColumnType>();
  readonly #zones = new LRUCache<string, Record<string, number[]>>({ max: 1000 });

  async describe(session: Session, fields: Field[], dates: DateSettings): Promise<ResultColumn[]> {
    const types = await this.lookUp(
      session,
      fields.map(({ dataTypeID }) => dataTypeID),
    );
    const columns = uniqueColumnNames(fields.map(({ name }) => name)).map((name, index) => ({
      name,
      ...(types[index] as ColumnType),
    }));
    // Setting DateStyle ourselves would change what the SQL computes, so other styles are respelled when read.
    if (dates.DateStyle.startsWith("ISO")) return columns;
    const dayFirst = dates.DateStyle.endsWith("DMY");
    for (const column of columns) {
      if (column.encoding === "date" || column.encoding === "timestamp") column.printing = { dayFirst };
      if (column.encoding === "timestamptz")
        column.printing = {
          dayFirst,
          zone: dates.TimeZone,
          offsets: await this.#offsetsIn(session, dates.TimeZone),
        };
    }
    return columns;
  }

  async #offsetsIn(session: Session, zone: string): Promise<Record<string, number[]>> {
    const known = this.#zones.get(zone);
    if (known) return known;
    const inZone = step("SELECT pg_catalog.set_config('TimeZone', $1, true)", undefined, [zone]);
    const offsets = JSON.parse((await session.select(ZONE_OFFSETS, [], [inZone]))[0]?.[0] ?? "{}");
    this.#zones.set(zone, offsets);
    return offsets;
  }

  async lookUp(session: Session, oids: number[]): Promise<ColumnType[]> {
    const missing = oids.filter((oid) => !this.#builtIn.has(oid));
    const found = new Map<number, ColumnType>();
    if (missing.length > 0) {
      const rows = await session.select(LOOK_UP, [`{${missing.join(",")}}`]);
      for (const [oid, type, base, delimiter] of rows) {
        const known = Number(oid) < FIRST_UNPINNED_OID ? this.#builtIn : found;
        known.set(Number(oid), {
          type: type as string,
          encoding: ENCODINGS[base as string] ?? "text",
          delimiter: delimiter ?? undefined,
        });
      }
    }
    return oids.map((oid) => this.#builtIn.get(oid) ?? found.get(oid) ?? DROPPED_TYPE);
  }
}
