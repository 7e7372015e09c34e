import type { UseQueryResult } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { Icon } from "./icon.tsx";

export function Empty({ title, children }: { title: string; children?: ReactNode }): ReactNode {
  return (
    <div className="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Notice(props: { tone: "bad" | "warn"; children: ReactNode; action?: ReactNode }): ReactNode {
  return (
    <div className={`notice ${props.tone}`} role={props.tone === "bad" ? "alert" : "note"}>
      <Icon name="alert" />
      <div className="grow">{props.children}</div>
      {props.action}
    </div>
  );
}

/** Shows a query's data, its loading state or its error. Data that has gone stale stays, under a warning. */
export function Loaded<Data>(props: {
  query: UseQueryResult<Data>;
  children(data: Data): ReactNode;
}): ReactNode {
  const { data, error, refetch } = props.query;
  const retry = (
    <button type="button" onClick={() => refetch()}>
      Try again
    </button>
  );
  return (
    <>
      {error && (
        <Notice tone="bad" action={retry}>
          {data !== undefined && <strong>This is out of date. </strong>}
          {error.message}
        </Notice>
      )}
      {data !== undefined && props.children(data)}
      {data === undefined && !error && (
        <div className="loading" role="status" aria-label="Loading">
          <span />
          <span />
          <span />
        </div>
      )}
    </>
  );
}
