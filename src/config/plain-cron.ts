const NICKNAMES: Record<string, string> = {
  "@hourly": "0 * * * *",
  "@daily": "0 0 * * *",
  "@midnight": "0 0 * * *",
  "@weekly": "0 0 * * 0",
  "@monthly": "0 0 1 * *",
  "@yearly": "0 0 1 1 *",
  "@annually": "0 0 1 1 *",
};
// From the seconds to the day of the week.
const LAST_VALUES = [59, 59, 23, 31, 12, 6];
const LONG_NAME =
  /\b((sun|mon|tues|wednes|thurs|fri|satur)day|january|february|march|april|june|july|august|september|october|november|december)\b/gi;

/** Rewrites what other crons take (`@daily`, `0/15`, `monday`) in the form that croner reads. The rest stays as it is. */
export function plainCron(expression: string): string {
  const nickname = expression.toLowerCase();
  if (Object.hasOwn(NICKNAMES, nickname)) return NICKNAMES[nickname] as string;
  const fields = expression.split(/\s+/);
  const plain = fields.map((field, index) =>
    field
      .replace(/(?<=^|,)(\d+)\//g, `$1-${LAST_VALUES.at(index - fields.length)}/`)
      .replace(LONG_NAME, (name) => name.slice(0, 3)),
  );
  return plain.join() === fields.join() ? expression : plain.join(" ");
}
