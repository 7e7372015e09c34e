import { bytes, count, words } from "../format.ts";

/** The plain values at the top of any job's result, under readable names. */
export function resultFacts(result: unknown): Record<string, string> {
  const facts = Object.entries(Object(result)).flatMap(([field, value]): [string, string][] => {
    const name =
      words(field.replace(/_?bytes$/i, "").replace(/(?<=[a-z])(?=[A-Z])/g, " ")).toLowerCase() || "size";
    const title = name.charAt(0).toUpperCase() + name.slice(1);
    if (typeof value === "boolean") return [[title, value ? "yes" : "no"]];
    if (typeof value === "number") return [[title, /bytes$/i.test(field) ? bytes(value) : count(value)]];
    return typeof value === "string" ? [[title, value]] : [];
  });
  return Object.fromEntries(facts);
}
