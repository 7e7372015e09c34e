import type { DeleteRequest } from "../../../src/api/structured.ts";
import type { Catalog } from "../sql/catalog.ts";
import type { Statement } from "../sql/execution.ts";
import { statement } from "./clauses.ts";
import { readFilters } from "./filter/read-filters.ts";
import { quoteName } from "./names.ts";
import { Refusal } from "./refusal.ts";
import { onMatchingRows, readWrite } from "./write.ts";

export function compileDelete(request: DeleteRequest, catalog: Catalog): Statement {
  const write = readWrite(request, catalog);
  const filters = readFilters(request);
  const { resource_id: value, column_name: column } = request;
  if (column != null && value == null) throw new Refusal("column_name", "it needs resource_id");
  if (column != null) quoteName(column, "column_name");
  if (value != null && (column != null || !repeatsCondition(request)))
    filters.unshift({ column: column ?? "id", operator: "eq", value });
  if (filters.length === 0) throw new Refusal("resource_id", "a delete needs this or at least one condition");
  return statement(catalog, write.shape, (draft) =>
    onMatchingRows(`DELETE FROM ${write.target}`, write, filters, request, draft),
  );
}

/** The gateway's client copies the value of an `eq` on the column `id` or `resource_id` into `resource_id`. */
function repeatsCondition({ resource_id, conditions }: DeleteRequest): boolean {
  return (conditions ?? []).some(
    ({ operator, column, value }) =>
      operator === "eq" &&
      (column === "id" || column === "resource_id") &&
      value !== null &&
      String(value) === String(resource_id),
  );
}
