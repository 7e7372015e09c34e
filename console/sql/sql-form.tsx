import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import type { QueryRequest } from "../../src/api/deferred.ts";
import { parseExactJson, stringifyExactJson } from "../../src/api/exact-json.ts";
import { api } from "../session.ts";
import { useClientNames } from "../shared-queries.ts";
import { FormDialog } from "../ui/actions.tsx";
import { CheckField, fieldsOf, SelectField, TextField } from "../ui/fields.tsx";
import { Notice } from "../ui/states.tsx";
import { Editor } from "./editor.tsx";
import { looksLikeRead } from "./looks-like-read.ts";

function readParams(text: string): unknown[] | undefined {
  if (text.trim() === "") return undefined;
  try {
    const params = parseExactJson(text);
    if (Array.isArray(params)) return params;
  } catch {
    // The message below says more than the parser's would.
  }
  throw new Error('Parameters must be a JSON array, such as [42, "text"].');
}

export default function SqlForm(props: {
  client: string;
  request: QueryRequest;
  onQueued(id: string): void;
}): ReactNode {
  const { request } = props;
  const [query, setQuery] = useState(request.query);
  const [form, setForm] = useState({
    client: props.client,
    params: request.params?.length ? stringifyExactJson(request.params) : "",
    schema: request.schema_name ?? "",
    orderKey: "",
    unordered: false,
  });
  const field = fieldsOf(form, setForm);
  const [asking, setAsking] = useState(false);

  async function defer(): Promise<string> {
    const edited = {
      ...request,
      query,
      params: readParams(form.params),
      schema_name: form.schema || undefined,
    };
    const order = { orderKey: form.orderKey || undefined, ordered: form.unordered ? false : undefined };
    props.onQueued((await api().defer.query(edited, { client: form.client, ...order })).request_id);
    return "Queued the SQL";
  }
  const read = useMutation({ mutationFn: defer });
  const ready = form.client !== "" && query.trim() !== "";
  function run(): void {
    if (!ready || read.isPending) return;
    read.reset();
    if (looksLikeRead(query)) read.mutate();
    else setAsking(true);
  }

  return (
    <div className="card">
      <Editor initial={request.query} onChange={setQuery} onRun={run} />
      <div className="card-body">
        <div className="fields">
          <SelectField label="Client" blank="Choose…" options={useClientNames()} {...field("client")} />
          <TextField label="Parameters (optional)" placeholder='[42, "text"]' {...field("params")} />
          <TextField label="Schema (optional)" placeholder="public" {...field("schema")} />
          <TextField label="Order key (optional)" maxLength={200} {...field("orderKey")} />
        </div>
        <CheckField label="Do not wait for earlier writes" {...field("unordered")} />
        {read.error && <Notice tone="bad">{read.error.message}</Notice>}
        <div className="actions">
          <button
            type="button"
            className="primary"
            disabled={!ready}
            aria-busy={read.isPending}
            onClick={run}
          >
            Run
          </button>
          <span className="muted">{form.client ? "or press Ctrl+Enter" : "Choose a client first"}</span>
        </div>
      </div>
      {asking && (
        <FormDialog
          title={`Run this on ${form.client}?`}
          submit="Run and commit"
          look="danger"
          run={defer}
          close={() => setAsking(false)}
        >
          <p>It may change the database, and what it commits cannot be undone.</p>
          <pre>{query}</pre>
        </FormDialog>
      )}
    </div>
  );
}
