import type { FetchRequest } from "../../../src/api/structured.ts";
import { clauses, type Slice, type Statement, slice, statement, whereEqual } from "./clauses.ts";
import { withGroups } from "./grouping.ts";
import { quoteName, selectList } from "./names.ts";
import { Refusal } from "./refusal.ts";
import { tableOf } from "./table.ts";

export function compileFetch(request: FetchRequest): Statement {
  return statement((bind) => {
    const rows = clauses(
      `SELECT ${selectList(request.columns, "columns")} FROM ${tableOf(request).sql}`,
      whereEqual(request.conditions ?? [], bind),
      orderBy(request),
      slice(paging(request), bind),
    );
    return withGroups(rows, request, bind);
  });
}

function orderBy(request: FetchRequest): string | undefined {
  const [first, second] = (["sortBy", "sort_by"] as const).map((field) => {
    const sort = request[field];
    if (!sort) return undefined;
    return `ORDER BY ${quoteName(sort.field, field)} ${sort.direction?.startsWith("desc") ? "DESC" : "ASC"}`;
  });
  if (first && second && first !== second)
    throw new Refusal("sort_by", "it differs from sortBy; give one of them");
  return first ?? second;
}

function paging({ limit, offset, current_page, page_size, total_pages }: FetchRequest): Slice {
  const size = page_size ?? limit;
  if (size == null) {
    if (current_page != null) throw new Refusal("current_page", "it needs page_size or limit");
    if (total_pages != null) throw new Refusal("total_pages", "it needs page_size");
    return { offset };
  }
  const rows = size * (total_pages ?? 1);
  if (limit != null && limit !== rows)
    throw new Refusal("limit", `page_size and total_pages ask for ${rows} rows; leave limit out`);
  const skipped = ((current_page ?? 1) - 1) * size + (offset ?? 0);
  if (!Number.isSafeInteger(rows + skipped))
    throw new Refusal(undefined, `The page ends past row ${Number.MAX_SAFE_INTEGER}.`);
  return { limit: rows, offset: skipped };
}
