/** A gateway request that this process has run to its end, at once or as a job. */
export interface ServedRequest {
  requestId: string;
  clientName: string;
  method: string;
  path: string;
  /** `query`, `fetch`, `insert`, `update`, `delete` or `rpc`. */
  operation: string;
  tableName: string | undefined;
  deferred: boolean;
  /** The gateway took it, and has it in its logs. */
  loggedByGateway: boolean;
  /** For a job, the status that it would have had at once. A cancelled one is 499. */
  statusCode: number;
  errorCode: string | undefined;
  durationMs: number;
  /** Without its parameters. It may still hold users' values as literals. Undefined if it never got that far. */
  sql: string | undefined;
}
