import { randomUUID } from "node:crypto";
import type { ClientRecord } from "../../src/api/clients.ts";
import type { Database } from "../../src/db/database.ts";
import { columnsOf } from "../../src/db/gateway-table.ts";
import { type Finding, fault, ok, warning } from "../../src/doctor/finding.ts";
import { messageOf } from "../../src/postgres/faults.ts";
import { clientsTable, insertRecord, NAMES_ALIKE, readRecords, updateRecord } from "./records.ts";

const CHECK = "catalog";

/** Creates and changes a client as the service would, and rolls that back. */
function tryWriting(db: Database): Promise<void> {
  return db.transaction(async (tx) => {
    const name = `doctor-${randomUUID()}`;
    await tx.query("SAVEPOINT trial");
    await insertRecord(tx, name, { source: "config", config_uri_template: "doctor" });
    for (const record of await readRecords(tx, name)) await updateRecord(tx, record, { is_frozen: true });
    await tx.query("SET CONSTRAINTS ALL IMMEDIATE; ROLLBACK TO trial");
  });
}

export async function checkCatalog(db: Database): Promise<{ findings: Finding[]; records: ClientRecord[] }> {
  let records: ClientRecord[] = [];
  try {
    if ((await columnsOf(db, clientsTable.name)).length === 0) return { findings: [], records };
    if ((await db.query(`SELECT WHERE ${clientsTable.upgrades?.[0]?.when}`)).length > 0) {
      const finding = warning(
        CHECK,
        "public.athena_clients is from an earlier release.",
        'Run "athena-jobs migrate".',
      );
      return { findings: [finding], records };
    }
    records = await readRecords(db);
    await tryWriting(db);
    const alike = (await db.query<{ names: string }>(NAMES_ALIKE)).map(({ names }) =>
      warning(
        CHECK,
        `The clients ${names} differ only in letter case, so the gateway cannot use this table.`,
        'Delete one of them, and run "athena-jobs migrate".',
      ),
    );
    return { findings: alike.length > 0 ? alike : [ok(CHECK, "A client can be stored.")], records };
  } catch (error) {
    const mend =
      "Give public.athena_clients the gateway's columns, and this user the right to read and write it.";
    return {
      findings: [fault(CHECK, `A client cannot be read or stored: ${messageOf(error)}`, mend)],
      records,
    };
  }
}
