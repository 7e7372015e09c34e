import type { Field, RowSink } from "../sql/exchange.ts";
import type { PlannedStatement } from "../sql/plan/plan-sql.ts";
import type { TextRow } from "./encode-value.ts";
import { PAGE_BYTES, parseTag, type StatementTally } from "./result-collector.ts";
import { PREVIEW_ROWS, tallyOf } from "./summary.ts";

/** Counts what each statement of a script did. Its result is the last statement's, so it keeps only a few other rows. */
export class ScriptTally {
  readonly statements: StatementTally[] = [];
  /** Set while the last statement that returned rows is not the script's last. */
  earlier: { fields: Field[]; rows: TextRow[] } | undefined;
  readonly #query: string;
  readonly #fewestRows: number;

  constructor(query: string, fewestRows = 0) {
    this.#query = query;
    this.#fewestRows = fewestRows;
  }

  /** Call it for each statement in turn. `result` takes the rows of the last one. */
  sinkFor({ text }: PlannedStatement, result: RowSink | undefined): RowSink {
    const from = this.#query.indexOf(text, this.statements.at(-1)?.to);
    const tally = { from, to: from + text.length, affected: 0, returned: 0 };
    this.statements.push(tally);
    let fields: Field[] = [];
    let keptBytes = 0;
    return {
      describe(described) {
        fields = described;
        result?.describe(described);
      },
      row: (values, bytes) => {
        if (tally.returned++ === 0) this.earlier = result ? undefined : { fields, rows: [] };
        if (result) return result.row(values, bytes);
        if (tally.returned > (keptBytes < PAGE_BYTES ? PREVIEW_ROWS : this.#fewestRows)) return;
        this.earlier?.rows.push(values);
        keptBytes += bytes;
      },
      complete(tag) {
        if (fields.length === 0) Object.assign(tally, tallyOf(false, parseTag(tag).count ?? 0));
        result?.complete(tag);
      },
    };
  }
}
