import {
  type ClientList,
  type ClientRecord,
  clientAnswer,
  clientList,
  clientParams,
  createClientRequest,
  freezeClientRequest,
  type RuntimeClient,
  updateClientRequest,
} from "../../src/api/clients.ts";
import type { UnreachableClient } from "../../src/api/queues.ts";
import type { Client } from "../../src/clients/client.ts";
import { LOGGING_CLIENT, spellName } from "../../src/clients/registry.ts";
import type { Services } from "../../src/feature.ts";
import { badRequest, HttpError, notFound } from "../../src/http/http-error.ts";
import { defineRoute, type EnvelopedAnswer, type Route } from "../../src/http/route.ts";
import type { Queryable } from "../../src/postgres/connection.ts";
import { readUnreachableClients } from "../../src/queue/store/worker-roster.ts";
import type { ClientCatalog } from "./catalog.ts";
import { checkChange, protectedClient } from "./check-change.ts";
import { healthOnly, maskRecord } from "./mask.ts";
import {
  CHANGED,
  type ClientChange,
  clientsTable,
  insertRecord,
  isSharedWithGateway,
  NOW,
  readRecords,
  updateRecord,
  withCatalogLock,
} from "./records.ts";

const path = "/admin/clients";
const UNNOTICED =
  "A running gateway will not notice this, and serves the client as before. Send the change to the gateway too, or restart it.";

export function clientRoutes(
  { config, db, clients, gatewayTables }: Services,
  catalog: ClientCatalog,
): Route[] {
  const inConfig = (name: string): boolean => catalog.configured.some((client) => client.name === name);
  const one = {
    path: `${path}/:client_name`,
    access: "admin",
    params: clientParams,
    responses: { 200: clientAnswer },
  } as const;

  /** The change is in effect in this process before the caller hears of it. */
  async function write(
    name: string,
    message: string,
    work: (tx: Queryable, record: ClientRecord | undefined) => Promise<void>,
  ): Promise<EnvelopedAnswer> {
    await gatewayTables.require(clientsTable);
    const saved = await withCatalogLock(db, async (tx) => {
      await work(tx, (await readRecords(tx, name))[0]);
      await tx.query(`NOTIFY ${CHANGED}`);
      return (await readRecords(tx, name))[0] as ClientRecord;
    });
    await catalog.refresh();
    const problem = clients.find(name)?.problem;
    return {
      message: problem ? `${message}, but it cannot be used here. ${problem}` : message,
      data: { client: maskRecord(saved) },
    };
  }

  async function change(
    given: string,
    message: string,
    decide: (record: ClientRecord) => ClientChange,
  ): Promise<EnvelopedAnswer> {
    await gatewayTables.require(clientsTable);
    const live = (await readRecords(db)).filter(({ deleted_at }) => deleted_at === null);
    const name = spellName(
      given,
      live.map(({ client_name }) => client_name),
    );
    const answer = await write(name, message, async (tx, record) => {
      if (!record || record.deleted_at !== null) throw notFound(`client named "${name}"`);
      await updateRecord(tx, record, decide(record));
    });
    if (!config.jobs.gateway_queue && !(await isSharedWithGateway(db))) return answer;
    return {
      message: `${answer.message.replace(/\.$/, "")}. ${UNNOTICED}`,
      data: { ...Object(answer.data), warning: UNNOTICED },
    };
  }

  return [
    defineRoute({
      method: "GET",
      path,
      summary: "List the catalog's clients, and their state in this process",
      access: "admin",
      right: "jobs.view",
      responses: { 200: clientList },
      async handle({ caller }) {
        await gatewayTables.require(clientsTable);
        await catalog.refresh();
        const records = (await readRecords(db))
          .filter(({ deleted_at }) => deleted_at === null)
          .map(maskRecord);
        const byName = new Map(records.map((record) => [record.client_name, record]));
        const faults = new Map((await readUnreachableClients(db)).map((fault) => [fault.client_name, fault]));
        const data: ClientList = {
          clients: records,
          runtime: clients
            .all()
            .map((client) => runtimeView(client, byName.get(client.name), faults.get(client.name))),
        };
        return { message: "Clients listed", data: caller.isAdmin ? data : healthOnly(data, caller) };
      },
    }),
    defineRoute({
      method: "POST",
      path,
      summary: "Create a client",
      access: "admin",
      body: createClientRequest,
      responses: { 201: clientAnswer },
      async handle({ body }) {
        const name = body.client_name;
        if (name === "statistics") throw badRequest(`The name "statistics" is taken by ${path}/statistics.`);
        const duplicate = new HttpError(
          409,
          "client_exists",
          `There is already a client named "${clients.spell(name)}".`,
        );
        const answer = await write(name, "Client created", async (tx, record) => {
          const alike = (await readRecords(tx)).filter(
            (other) => other.client_name.toLowerCase() === name.toLowerCase(),
          );
          if (alike.some(({ deleted_at }) => deleted_at === null)) throw duplicate;
          const fields = {
            ...checkChange(name, body, undefined, inConfig(name)),
            description: body.description ?? null,
            is_active: body.is_active ?? true,
          };
          if (record) await updateRecord(tx, record, { ...fields, is_frozen: false, deleted_at: null });
          else if (!(await insertRecord(tx, name, fields))) throw duplicate;
        });
        return { ...answer, status: 201 };
      },
    }),
    defineRoute({
      ...one,
      method: "PATCH",
      summary: "Change a client's address, description or active state",
      body: updateClientRequest,
      handle: ({ params: { client_name: name }, body }) =>
        change(name, "Client updated", (record) =>
          checkChange(record.client_name, body, record, inConfig(record.client_name)),
        ),
    }),
    defineRoute({
      ...one,
      method: "DELETE",
      summary: "Delete a client. Its queued jobs fail.",
      handle({ params: { client_name: name } }) {
        if (clients.spell(name) === LOGGING_CLIENT) throw protectedClient("deleted");
        return change(name, "Client deleted", () => ({ deleted_at: NOW, is_active: false }));
      },
    }),
    defineRoute({
      ...one,
      method: "PUT",
      path: `${one.path}/freeze`,
      summary: "Freeze or unfreeze a client. While it is frozen, its queued requests wait.",
      body: freezeClientRequest,
      handle: ({ params, body }) =>
        change(params.client_name, body.is_frozen ? "Client frozen" : "Client unfrozen", () => body),
    }),
  ];
}

function runtimeView(
  client: Client,
  masked: ClientRecord | undefined,
  onWorkers: UnreachableClient | undefined,
): RuntimeClient {
  return {
    client_name: client.name,
    source: masked?.source ?? "config",
    description: masked?.description ?? null,
    pg_uri: masked?.pg_uri ?? null,
    pg_uri_env_var: masked?.pg_uri_env_var ?? null,
    config_uri_template: masked?.config_uri_template ?? null,
    is_active: masked?.is_active ?? true,
    is_frozen: client.frozen,
    pool_connected: client.connected,
    breaker_open: client.breaker.open,
    problem: client.problem ?? null,
    unreachable: onWorkers ?? client.unreachable ?? null,
  };
}
