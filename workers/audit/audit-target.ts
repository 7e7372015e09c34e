// Only fields that are named, here or by the route, are copied, so that a new field which holds a secret is left out unasked.
const REQUEST_FIELDS = ["cause", "client_name", "delayed", "enabled", "ids", "kind", "name", "status"];
const ANSWER_FIELDS = [
  "id",
  "number",
  "job_id",
  "public_id",
  "name",
  "kind",
  "client_name",
  "key",
  "changed",
];

function pick(source: unknown, names: string[]): Record<string, unknown> {
  const record = Object(source);
  return Object.fromEntries(names.flatMap((name) => (record[name] == null ? [] : [[name, record[name]]])));
}

export function requestTarget(params: unknown, body: unknown, ownFields: string[]): Record<string, unknown> {
  return { ...pick(body, [...REQUEST_FIELDS, ...ownFields]), ...Object(params) };
}

/** What only the answer tells, such as the id of what was created. */
export function answerTarget(data: unknown): Record<string, unknown> {
  return pick(data, ANSWER_FIELDS);
}
