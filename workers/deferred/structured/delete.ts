import type { DeleteRequest } from "../../../src/api/structured.ts";
import { clauses, type Statement, statement, whereEqual } from "./clauses.ts";
import { Refusal } from "./refusal.ts";
import { returning, tableOf } from "./table.ts";

export function compileDelete(request: DeleteRequest): Statement {
  const byId = request.resource_id == null ? [] : [{ eq_column: "id", eq_value: request.resource_id }];
  const conditions = [...byId, ...(request.conditions ?? [])];
  if (conditions.length === 0)
    throw new Refusal("resource_id", "a delete needs this or at least one condition");
  return statement((bind) =>
    clauses(`DELETE FROM ${tableOf(request).sql}`, whereEqual(conditions, bind), returning(request)),
  );
}
