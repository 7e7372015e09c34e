const EXACT = /^(bigint|numeric)\b/;
const FLOAT = /^(real|double precision)\b/;

interface Rows {
  columns?: { name: string; type: string }[];
  rows?: Record<string, unknown>[];
}

function convert(value: unknown, make: (digits: string) => unknown): unknown {
  if (Array.isArray(value)) return value.map((each) => convert(each, make));
  return value === null ? null : make(String(value));
}

/** Gives all values of a column one type, in an answer that holds a result or is one. */
export function unifyColumns(data: unknown, exact: (digits: string) => unknown): void {
  const { columns, rows }: Rows = Object(Object(data).result ?? data);
  if (!Array.isArray(columns) || !Array.isArray(rows)) return;
  for (const { name, type } of columns) {
    const make = EXACT.test(type) ? exact : FLOAT.test(type) ? Number : undefined;
    if (!make) continue;
    for (const row of rows) if (Object.hasOwn(row, name)) row[name] = convert(row[name], make);
  }
}
