import type { ClientRecord, UpdateClientRequest } from "../../src/api/clients.ts";
import { LOGGING_CLIENT } from "../../src/clients/registry.ts";
import { checkUri } from "../../src/config/resolve-template.ts";
import { badRequest, HttpError } from "../../src/http/http-error.ts";
import { LOGGING_VARIABLE } from "./choose-sources.ts";
import { MASK } from "./mask.ts";
import type { ClientChange } from "./records.ts";

export function protectedClient(verb: string): HttpError {
  return new HttpError(409, "client_protected", `${LOGGING_CLIENT} holds the queue, and cannot be ${verb}.`);
}

/** The columns that a request sets. `current` is the live row, if there is one. */
export function checkChange(
  name: string,
  request: UpdateClientRequest,
  current: ClientRecord | undefined,
  inConfig: boolean,
): ClientChange {
  const { client_name = name, description, is_active, pg_uri, pg_uri_env_var } = request;
  if (client_name !== name)
    throw badRequest("A client cannot be renamed: its jobs and backups carry its name.");
  if (current && pg_uri === undefined && pg_uri_env_var === undefined) return { description, is_active };
  if (name === LOGGING_CLIENT) {
    if (pg_uri || pg_uri_env_var) throw protectedClient("repointed");
    return { description, is_active };
  }
  if (pg_uri && pg_uri_env_var) throw badRequest("Give pg_uri or pg_uri_env_var, not both.");
  if (pg_uri) checkLiteralUri(pg_uri);
  if (pg_uri_env_var === LOGGING_VARIABLE)
    throw badRequest(`pg_uri_env_var: ${LOGGING_VARIABLE} belongs to the client ${LOGGING_CLIENT}.`);

  // Setting one of the two clears the other.
  const address = {
    pg_uri: pg_uri === undefined && !pg_uri_env_var ? (current?.pg_uri ?? null) : (pg_uri ?? null),
    pg_uri_env_var:
      pg_uri_env_var === undefined && !pg_uri ? (current?.pg_uri_env_var ?? null) : (pg_uri_env_var ?? null),
  };
  const hasAddress = address.pg_uri !== null || address.pg_uri_env_var !== null;
  if (!hasAddress && !inConfig)
    throw badRequest("A client that is not in postgres_clients needs pg_uri or pg_uri_env_var.");
  return { description, is_active, ...address, source: hasAddress ? "database" : "config" };
}

function checkLiteralUri(uri: string): void {
  if (uri.includes(MASK))
    throw badRequest("pg_uri: the password is masked. Send the real one, or leave pg_uri out to keep it.");
  if (uri.includes("${")) throw badRequest("pg_uri: variables are not filled in here. Use pg_uri_env_var.");
  const { problem } = checkUri(uri);
  if (problem) throw badRequest(`pg_uri: ${problem}`);
}
