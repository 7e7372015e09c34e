import type { Queryable } from "../../../../src/postgres/connection.ts";
import type { Entry, TableOfContents } from "../../archive/table-of-contents.ts";
import { NAME, namesIn } from "./name-lists.ts";

const ROLE_LIST = new RegExp(
  `(?: TO| FOR ROLE|USER MAPPING FOR|SESSION AUTHORIZATION) (${NAME}(?:, ${NAME})*)`,
  "g",
);
const NAMES_ROLES = new Set(["ACL", "DEFAULT ACL", "POLICY", "USER MAPPING"]);

/** The roles that these entries are owned by or name. The manifest's list, where there is one, rules out false finds. */
export function rolesNeeded(
  toc: TableOfContents,
  entries: Entry[],
  recorded: string[] | undefined,
): string[] {
  const named = entries
    .filter(({ type }) => NAMES_ROLES.has(type))
    .flatMap(({ definition }) => [
      ...toc
        .decode(definition)
        .replace(/ (USING|WITH CHECK) \(.*/s, "")
        .matchAll(ROLE_LIST),
    ])
    .flatMap(([, list = ""]) => namesIn(list))
    .filter((name) => recorded?.includes(name) ?? true);
  const all = new Set([...entries.map(({ owner }) => owner), ...named]);
  return [...all].filter((name) => !/^(|PUBLIC|public|pg_.*)$/.test(name)).sort();
}

export async function missingRoles(db: Queryable, roles: string[]): Promise<string[]> {
  const rows = await db.query<{ name: string }>(
    "SELECT name FROM unnest($1::text[]) AS name WHERE NOT EXISTS (SELECT FROM pg_catalog.pg_roles WHERE rolname = name)",
    [roles],
  );
  return rows.map(({ name }) => name);
}
