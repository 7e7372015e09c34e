import { RawJson, stringifyExactJson } from "../../src/api/exact-json.ts";

/** Indented JSON in which no number loses a digit. */
export function indentJson(value: unknown, indent = ""): string {
  if (typeof value !== "object" || value === null || value instanceof RawJson)
    return stringifyExactJson(value);
  const inner = `${indent}  `;
  const isList = Array.isArray(value);
  const members = Object.entries(value).map(
    ([key, member]) => `${inner}${isList ? "" : `${JSON.stringify(key)}: `}${indentJson(member, inner)}`,
  );
  const body = members.length > 0 ? `\n${members.join(",\n")}\n${indent}` : "";
  return isList ? `[${body}]` : `{${body}}`;
}
