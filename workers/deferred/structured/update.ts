import type { UpdateRequest } from "../../../src/api/structured.ts";
import { assignments, clauses, type Statement, statement, whereEqual } from "./clauses.ts";
import { withGroups } from "./grouping.ts";
import { Refusal } from "./refusal.ts";
import { returning, tableOf } from "./table.ts";

export function compileUpdate(request: UpdateRequest): Statement {
  const { conditions, update_body, group_by, columns } = request;
  if (!conditions?.length) throw new Refusal("conditions", "an update needs at least one condition");
  if (group_by != null && columns == null)
    throw new Refusal("group_by", "it needs columns, since an update returns no rows without them");
  return statement((bind) => {
    const update = clauses(
      `UPDATE ${tableOf(request).sql} ${assignments(update_body, bind)}`,
      whereEqual(conditions, bind),
      returning(request),
    );
    return withGroups(update, request, bind);
  });
}
