import { scanSync } from "libpg-query";

const UNDETERMINED = "42P18";
// An ambiguous or missing function or operator, mismatched types, and a cast that does not exist.
const TYPE_ERRORS = ["42725", "42883", "42804", "42846"];
const GUESSES = ["integer", "text", "interval", "date", "jsonb"];
const SUSPECTS = 3;
const MAX_TRIES = 200;

export interface Refusal {
  code: string;
  message: string;
  /** In characters from the start of the statement. */
  position: number;
}

/**
 * A constant loses its type when it becomes a parameter, as in `count($1)`. Searches for types with which the server
 * takes the statement, starting from the parameters nearest to each error. Undefined if it finds none.
 */
export async function findParameterTypes(
  query: string,
  prepare: (types: string[]) => Promise<Refusal | undefined>,
): Promise<string[] | undefined> {
  const bytes = Buffer.from(query);
  const parameters = scanSync(query)
    .tokens.map((token, at, all) => ({ ...token, after: all[at - 1]?.text ?? "" }))
    .filter(({ text }) => /^\$\d+$/.test(text))
    .map(({ text, start, after }) => ({
      isResult: /^(then|else)$/i.test(after),
      at: Number(text.slice(1)) - 1,
      position: bytes.subarray(0, start).toString().length,
    }));
  let tries = 0;

  async function search(types: string[], previous?: Refusal): Promise<string[] | undefined> {
    if (++tries > MAX_TRIES) return undefined;
    const refusal = await prepare(types);
    if (!refusal) return types;
    if (refusal.message === previous?.message && refusal.position === previous.position) return undefined;
    for (const at of suspects(refusal)
      .filter((each) => types[each] === "unknown")
      .slice(0, SUSPECTS)) {
      for (const guess of refusal.code === UNDETERMINED ? ["text"] : GUESSES) {
        const found = await search(
          types.map((type, each) => (each === at ? guess : type)),
          refusal,
        );
        if (found) return found;
      }
    }
    return undefined;
  }

  function suspects({ code, message, position }: Refusal): number[] {
    if (code === UNDETERMINED) return [Number(/\$(\d+)/.exec(message)?.[1]) - 1];
    if (!TYPE_ERRORS.includes(code)) return [];
    // An error points at an operator or function, whose operands mostly follow it.
    const distance = (to: number): number => (to >= position ? to - position : 4 * (position - to));
    // A CASE has the type of its results. Trying its conditions first would multiply the tries with each such call.
    const takesCase = /^[\w."]+\s*\([\s(]*case\b/i.test(query.slice(position));
    const results = parameters.filter((each) => takesCase && each.isResult && each.position > position);
    return [...(results.length > 0 ? results : parameters)]
      .sort((a, b) => distance(a.position) - distance(b.position))
      .map(({ at }) => at);
  }

  return search(Array(Math.max(0, ...parameters.map(({ at }) => at + 1))).fill("unknown"));
}

export function isTypeError(code: string | undefined): boolean {
  return code === UNDETERMINED || TYPE_ERRORS.includes(code ?? "");
}
