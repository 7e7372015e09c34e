import pg from "pg";

export function sqlState(error: unknown): string | undefined {
  return error instanceof pg.DatabaseError ? error.code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Whether the server ended the session with this error. Severities are translated, so codes count too. */
export function isFatal(error: unknown): boolean {
  if (!(error instanceof pg.DatabaseError)) return false;
  return (
    error.severity === "FATAL" || error.severity === "PANIC" || /^(57P0.|25P0[34])$/.test(error.code ?? "")
  );
}

/** Whether an error from a statement means that its connection is gone, rather than that the SQL is wrong. */
export function isConnectionLoss(error: unknown): boolean {
  return !(error instanceof pg.DatabaseError) || isFatal(error);
}

/** The server closed the session for being idle, so what we sent last was never read. */
export function isIdleTimeout(error: unknown): boolean {
  return sqlState(error) === "57P05";
}

/** The server, the role or a pooler has no connection to spare. */
export function isOutOfConnections(error: unknown): boolean {
  return (
    sqlState(error) === "53300" ||
    (sqlState(error) === "08P01" && /no more connections/.test(messageOf(error)))
  );
}

/** Serialization failure, deadlock, lock timeout, too many connections, or a connection that the server itself lost. */
export function isTransientFault(error: unknown): boolean {
  return /^(40001|40P01|55P03|53300|0800.)$/.test(sqlState(error) ?? "");
}
