import { scanSync } from "libpg-query";

/** What an index can hold: a column, a function of it, or one field of its JSON. */
export interface Operand {
  column: string;
  /** The column is cast to text, as every varchar is. */
  cast?: boolean;
  function?: string;
  /** Null where the field's name is a parameter. */
  field?: string | null;
}

/** Tokens, grouped by their parentheses. The server prints every operation inside a pair of its own. */
export type Group = (string | Group)[];

const IMMUTABLE_FUNCTIONS = ["lower", "upper", "md5", "btrim"];

/** Reads an expression as EXPLAIN prints it. That is not always SQL, as in `(hashed SubPlan 1)`, so it is only scanned. */
export function readExpression(text: string): Group {
  const open: Group[] = [[]];
  for (const { text: token } of scanSync(text).tokens) {
    const inner: Group = [];
    if (token === ")") open.pop();
    else open.at(-1)?.push(token === "(" ? inner : token);
    if (token === "(") open.push(inner);
  }
  return unwrap(open[0] ?? []);
}

function unwrap(group: Group): Group {
  const [first] = group;
  return group.length === 1 && Array.isArray(first) ? unwrap(first) : group;
}

export function splitOn(word: string, group: Group): Group[] {
  const parts: Group[] = [[]];
  for (const item of group) {
    if (item === word) parts.push([]);
    else parts.at(-1)?.push(item);
  }
  return parts.length === 1 ? [group] : parts.flatMap((part) => splitOn(word, unwrap(part)));
}

export function unquote(token: string): string {
  const [quote = ""] = token;
  return `"'`.includes(quote) ? token.slice(1, -1).replaceAll(quote + quote, quote) : token;
}

/** The tables whose columns the expression mentions. */
export function aliasesIn(group: Group): string[] {
  return group.flatMap((item, at) => {
    if (Array.isArray(item)) return aliasesIn(item);
    return group[at + 1] === "." && !Array.isArray(group[at + 3]) ? [unquote(item)] : [];
  });
}

export function operandOf(wrapped: Group): Operand | undefined {
  const group = unwrap(wrapped);
  const [first, second] = group;
  const last = group.at(-1);
  if (group.length === 3 && Array.isArray(first) && second === "::" && last === "text") {
    const inner = operandOf(first);
    return inner && { ...inner, cast: true };
  }
  if (typeof last === "string" && (group.length === 1 || (group.length === 3 && second === ".")))
    return { column: unquote(last) };
  if (group.length === 2 && Array.isArray(second) && typeof first === "string") {
    const inner = IMMUTABLE_FUNCTIONS.includes(first) ? operandOf(second) : undefined;
    return inner && isPlain(inner) ? { ...inner, function: first } : undefined;
  }
  const arrow = group.indexOf("->>");
  const inner = arrow > 0 ? operandOf(group.slice(0, arrow)) : undefined;
  const name = group[arrow + 1];
  if (!inner || !isPlain(inner) || typeof name !== "string") return undefined;
  if (name.startsWith("'")) return { ...inner, field: unquote(name) };
  return name.startsWith("$") ? { ...inner, field: null } : undefined;
}

export function isPlain(operand: Operand): boolean {
  return operand.function === undefined && operand.field === undefined;
}

export function sameOperand(a: Operand, b: Operand): boolean {
  return (
    a.column === b.column &&
    a.function === b.function &&
    (a.field === b.field || (a.field !== undefined && b.field === null))
  );
}
