import type { ReactNode } from "react";

export interface Column<Row> {
  title: string;
  /** `fill` takes the spare width and is cut with an ellipsis. `actions` and `select` hide the title. */
  kind?: "number" | "fill" | "wrap" | "actions" | "select";
  cell(row: Row): ReactNode;
}

export function Table<Row>(props: {
  rows: Row[];
  columns: Column<Row>[];
  rowKey(row: Row, index: number): string | number;
  empty: ReactNode;
  /** Stays a grid on a narrow screen, where each row otherwise becomes a block of labelled values. */
  grid?: boolean;
}): ReactNode {
  if (props.rows.length === 0) return props.empty;
  return (
    <div className="scroll">
      <table className={props.grid ? undefined : "stacks"}>
        <thead>
          <tr>
            {props.columns.map(({ title, kind }) => (
              <th key={title} scope="col" className={kind && `cell-${kind}`}>
                {kind === "actions" || kind === "select" ? <span className="unseen">{title}</span> : title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {props.rows.map((row, index) => (
            <tr key={props.rowKey(row, index)}>
              {props.columns.map(({ title, kind, cell }) => (
                <td key={title} data-title={title} className={kind && `cell-${kind}`}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** Shown only where there is another page to go to. */
export function Pager<Place>(props: {
  at: unknown;
  next: Place | null;
  go(to: Place | undefined): void;
}): ReactNode {
  const { at, next, go } = props;
  if (!at && next === null) return null;
  return (
    <footer className="pager">
      <button type="button" disabled={!at} onClick={() => go(undefined)}>
        First page
      </button>
      <button type="button" disabled={next === null} onClick={() => go(next ?? undefined)}>
        Next page
      </button>
    </footer>
  );
}
