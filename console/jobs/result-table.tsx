import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import type { Row } from "../../sdk/index.ts";
import type { QueryResult, ResultPage } from "../../src/api/deferred.ts";
import { stringifyExactJson } from "../../src/api/exact-json.ts";
import { download } from "../download.ts";
import { count, plural } from "../format.ts";
import { api } from "../session.ts";
import { ActionButton } from "../ui/actions.tsx";
import { Card } from "../ui/layout.tsx";
import { Empty, Loaded } from "../ui/states.tsx";
import { Pager, Table } from "../ui/table.tsx";

const ROWS_SHOWN = 100;
const NUMERIC = /^(int[248]|float[48]|numeric|smallint|integer|bigint|real|double precision)$/;

interface Place {
  cursor?: string;
  /** Rows passed over within the service's page, and in the whole result. */
  skip: number;
  before: number;
}
const START: Place = { skip: 0, before: 0 };

function Value({ value }: { value: unknown }): ReactNode {
  if (value === null || value === undefined) return <em className="muted">null</em>;
  return <code className="value">{typeof value === "string" ? value : stringifyExactJson(value)}</code>;
}

export function ResultTable({ id, result }: { id: string; result: QueryResult }): ReactNode {
  const [{ cursor, skip, before }, setPlace] = useState(START);
  const page = useQuery({
    queryKey: ["result", id, cursor],
    queryFn: async (): Promise<ResultPage> => (cursor ? api().page(id, { cursor }) : result),
    refetchInterval: false,
    gcTime: 0,
  });
  const rows = page.data?.rows.slice(skip, skip + ROWS_SHOWN) ?? [];
  const downloads = (["csv", "ndjson"] as const).map((format) => (
    <ActionButton key={format} run={() => download(`/gateway/deferred/${id}/result?format=${format}`)}>
      Download {format.toUpperCase()}
    </ActionButton>
  ));
  const shown =
    rows.length > 0 && rows.length < result.row_count
      ? ` · showing ${count(before + 1)} to ${count(before + rows.length)}`
      : "";

  return (
    <Card
      title="Result"
      note={`${result.command} · ${plural(result.row_count, "row")}${shown}`}
      actions={result.columns.length > 0 && downloads}
    >
      <Loaded query={page}>
        {({ rows: all, next_cursor }) => {
          const within = skip + rows.length < all.length;
          const next = {
            before: before + rows.length,
            ...(within
              ? { cursor, skip: skip + rows.length }
              : { cursor: next_cursor ?? undefined, skip: 0 }),
          };
          return (
            <div className="result">
              <Table
                key={before}
                grid
                rows={rows}
                rowKey={(_row, index) => index}
                empty={<Empty title="No rows were returned" />}
                columns={result.columns.map(({ name, type }) => ({
                  title: name,
                  kind: NUMERIC.test(type) ? "number" : undefined,
                  cell: (row: Row) => <Value value={row[name]} />,
                }))}
              />
              <Pager
                at={before}
                next={within || next_cursor ? next : null}
                go={(to) => setPlace(to ?? START)}
              />
            </div>
          );
        }}
      </Loaded>
    </Card>
  );
}
