import { setImmediate as yieldToRequests } from "node:timers/promises";
import { type ParsedStatement, statementParser } from "./parse-statements.ts";

export const MAX_STATEMENT_LENGTH = 32_768;

/** Parses each text, giving null where it cannot. */
export async function parseAll(texts: string[]): Promise<(ParsedStatement[] | null)[]> {
  const parser = statementParser();
  const results: (ParsedStatement[] | null)[] = [];
  for (const text of texts) {
    await yieldToRequests();
    results.push(text.length > MAX_STATEMENT_LENGTH ? null : ((await parser.parse(text)) ?? null));
  }
  await parser.close();
  return results;
}
