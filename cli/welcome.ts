export interface Welcome {
  url: string;
  dataDir: string;
  /** Undefined when the key is the user's own, which is never printed. */
  generatedKey: string | undefined;
}

/** What embedded mode prints once it is ready. */
export function welcome({ url, dataDir, generatedKey }: Welcome): string {
  const keyHeader = `-H "X-API-Key: ${generatedKey ?? "$ATHENA_KEY_12"}"`;
  return `
athena-jobs is running in embedded mode, with its data in ${dataDir}

  Console:    ${url}/console
  Admin key:  ${generatedKey ?? "the value of ATHENA_KEY_12"}

Defer a query on the demo database:

  curl -s ${url}/gateway/query ${keyHeader} -H "X-Athena-Client: demo" -H "X-Athena-Defer: true" -H "Content-Type: application/json" -d '{"query": "SELECT * FROM customers LIMIT 3"}'

Then read the rows, with the request_id from the answer:

  curl -s "${url}/gateway/deferred/REQUEST_ID?wait=10" ${keyHeader}

`;
}
