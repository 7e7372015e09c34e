import type { Node } from "libpg-query";
import { findAll, nodeAs } from "./syntax-tree.ts";

export interface NamedTable {
  schema: string | undefined;
  name: string;
  /** The columns that an UPDATE of it sets. */
  sets?: string[];
}

/** The tables and views that a statement names. None unless it looks rows up, which a plain INSERT does not. */
export function namedTables(statement: Node): NamedTable[] {
  const select = nodeAs("SelectStmt", statement);
  const insert = nodeAs("InsertStmt", statement);
  const changes = (["UpdateStmt", "DeleteStmt", "MergeStmt"] as const).map((type) =>
    findAll(type, statement),
  );
  const isChange =
    nodeAs("UpdateStmt", statement) ?? nodeAs("DeleteStmt", statement) ?? nodeAs("MergeStmt", statement);
  if (!(select ?? insert ?? isChange) || select?.intoClause) return [];
  const ctes = findAll("CommonTableExpr", statement).map(({ ctename }) => ctename);
  const sets = new Map(
    findAll("UpdateStmt", statement).map(({ relation, targetList = [] }) => [
      relation,
      targetList.flatMap((target) => nodeAs("ResTarget", target)?.name ?? []),
    ]),
  );
  return [...changes.flat().flatMap(({ relation }) => relation ?? []), ...findAll("RangeVar", statement)]
    .filter(({ schemaname, relname }) => schemaname !== undefined || !ctes.includes(relname))
    .map((table) => ({ schema: table.schemaname, name: table.relname ?? "", sets: sets.get(table) }));
}
