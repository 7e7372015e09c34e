import pg from "pg";
import {
  evidenceSql,
  readServerIdentity,
  type ServerIdentity,
  STARTED,
} from "../../../src/clients/commit-evidence.ts";
import { receiptSql } from "../../../src/clients/receipts.ts";
import type { TextRow } from "../results/encode-value.ts";
import { type Field, keepRows, type Step, step } from "./exchange.ts";
import type { Wire } from "./wire.ts";

const GREETING_TIMEOUT_MS = 60_000;
// Longer than a checkpoint may take.
const CHECKPOINT_WAIT_MS = 10_000;

/** What is learned once for each connection. Steps are encoded here, because most requests send them. */
export interface ServerFacts {
  identity: ServerIdentity;
  major: number;
  /** Whether a pooler stands between us and the server. */
  pooled: boolean;
  /** Whether `standard_conforming_strings` is off. */
  backslashEscapes: boolean;
  reset: Step[];
  readEvidence: Record<"plain" | "withReceipt", Record<"always" | "ifWritten", Step>>;
  writeReceipt: Step;
  /** Keeps the server from ending a transaction while it waits for our checkpoint. */
  awaitCheckpoint: Step[];
}

const SETTINGS = `SELECT pg_catalog.pg_backend_pid() AS pid, current_setting('DateStyle') AS "DateStyle",
  current_setting('TimeZone') AS "TimeZone", current_setting('server_version_num') AS version,
  current_setting('server_encoding') AS encoding, current_setting('role') AS role, session_user AS login,
  current_setting('standard_conforming_strings') AS conforming,
  current_setting('idle_in_transaction_session_timeout')::interval BETWEEN '1 ms' AND '${CHECKPOINT_WAIT_MS} ms' AS impatient`;

type Settings = Record<
  "pid" | "DateStyle" | "TimeZone" | "version" | "encoding" | "role" | "login" | "conforming" | "impatient",
  string
>;

const known = new WeakMap<Wire, ServerFacts>();

export function knownFacts(wire: Wire): ServerFacts | undefined {
  return known.get(wire);
}

export async function greet(wire: Wire): Promise<ServerFacts> {
  const query = <Row>(sql: string): Promise<Row[]> => queryAsText(wire, sql) as Promise<Row[]>;
  const identity = await readServerIdentity({ query });
  const settings = (await query<Settings>(SETTINGS))[0] as Settings;
  const pooled = Number(settings.pid) !== wire.connection.announcedPid;
  // A pooler takes the encoding that DISCARD returns to for our choice. It keeps track of this setting for each client.
  const keepUnicode = pooled && settings.encoding !== "UTF8" ? [step("SET client_encoding = 'UTF8'")] : [];
  // It cannot change under a direct connection, and the server would plan it anew for every write.
  const [start] =
    pooled || identity.system === null ? [] : await query<{ at: string }>(`SELECT ${STARTED} AS at`);
  const started = start && pg.escapeLiteral(start.at);
  const evidenceSteps = (withReceipt: boolean): ServerFacts["readEvidence"]["plain"] => ({
    always: step(evidenceSql(identity, true, withReceipt, started), keepRows([])),
    ifWritten: step(evidenceSql(identity, false, withReceipt, started), keepRows([])),
  });
  const facts: ServerFacts = {
    identity,
    major: Math.floor(Number(settings.version) / 10_000),
    pooled,
    backslashEscapes: settings.conforming === "off",
    reset: [step("DISCARD ALL"), ...keepUnicode],
    readEvidence: { plain: evidenceSteps(false), withReceipt: evidenceSteps(true) },
    writeReceipt: step(receiptSql(settings.login, settings.role)),
    awaitCheckpoint:
      settings.impatient === "t"
        ? [step(`SET LOCAL idle_in_transaction_session_timeout = ${CHECKPOINT_WAIT_MS}`)]
        : [],
  };
  wire.dates = { DateStyle: settings.DateStyle, TimeZone: settings.TimeZone };
  known.set(wire, facts);
  return facts;
}

function queryAsText(wire: Wire, sql: string): Promise<unknown[]> {
  const rows: TextRow[] = [];
  let fields: Field[] = [];
  const describe = (described: Field[]): void => {
    fields = described;
  };
  const giveUp = (): void => wire.connection.destroy(new Error(`no answer within ${GREETING_TIMEOUT_MS} ms`));
  const timer = setTimeout(giveUp, GREETING_TIMEOUT_MS);
  return new Promise((resolve, reject) =>
    wire.send([
      {
        steps: [step(sql, { ...keepRows(rows), describe })],
        end({ error }) {
          clearTimeout(timer);
          if (error) reject(error);
          else
            resolve(
              rows.map((row) => Object.fromEntries(fields.map(({ name }, index) => [name, row[index]]))),
            );
        },
      },
    ]),
  );
}
