/** The pattern of one name as pg_dump writes it, quoted or not. */
export const NAME = '(?:"(?:[^"]|"")+"|[^\\s",;()]+)';

/** The names in a list such as `(a, "B c")`, without their quotes. */
export function namesIn(list: string): string[] {
  return (list.match(new RegExp(NAME, "g")) ?? []).map((name) =>
    name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name,
  );
}
