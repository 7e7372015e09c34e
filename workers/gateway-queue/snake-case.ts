import { isJsonObject, type JsonObject } from "../../src/api/structured.ts";

const NAMES_A_COLUMN = ["eq_column", "column", "field"];
const CONNECTIVES = ["and", "or", "not"];

function snakeCase(name: string): string {
  return name
    .replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, "_")
    .replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

function each(value: unknown, change: (one: unknown) => unknown): unknown {
  return Array.isArray(value) ? value.map(change) : change(value);
}

function names(value: unknown): unknown {
  return each(value, (name) => (typeof name === "string" ? snakeCase(name) : name));
}

/** For objects such as `{column, value}`. */
function namedColumns(value: unknown): unknown {
  return each(value, (entry) =>
    isJsonObject(entry)
      ? Object.fromEntries(
          Object.entries(entry).map(([key, given]) => [
            key,
            NAMES_A_COLUMN.includes(key) ? names(given) : given,
          ]),
        )
      : entry,
  );
}

/** For objects whose keys are columns. Under the keys in `nested` are more of them. */
function keys(value: unknown, nested: string[] = []): unknown {
  return each(value, (entry) =>
    isJsonObject(entry)
      ? Object.fromEntries(
          Object.entries(entry).map(([key, given]) => [
            snakeCase(key),
            nested.includes(key) ? keys(given, nested) : given,
          ]),
        )
      : entry,
  );
}

/** What `gateway.force_camel_case_to_snake_case` makes of a request. The gateway's worker leaves an insert as it is. */
export function withSnakeCaseNames(kind: string, body: JsonObject): JsonObject {
  if (kind !== "gateway_fetch" && kind !== "gateway_update") return body;
  const changes: Record<string, (value: unknown) => unknown> = {
    columns: names,
    select: names,
    conditions: namedColumns,
    where_filters: namedColumns,
    sort_by: namedColumns,
    sortBy: namedColumns,
    orderBy: (value) => keys(namedColumns(value)),
    where: (value) => keys(value, CONNECTIVES),
    update_body: keys,
  };
  return Object.fromEntries(
    Object.entries(body).map(([key, value]) => [
      key,
      Object.hasOwn(changes, key) ? changes[key]?.(value) : value,
    ]),
  );
}
