import type { Entry } from "../../archive/table-of-contents.ts";
import { isAboutDatabase, isLargeObject, keywordsOf } from "../plan/entry-tree.ts";
import type { Plan } from "../plan/plan-restore.ts";
import { adoptSettings, applyDatabaseEntries } from "./database.ts";
import { EntryLoader, type Standing } from "./entry-loader.ts";
import { reportInheritedColumns } from "./inherited-columns.ts";
import { addChecksOfWhole } from "./join-partition.ts";
import { Ledger } from "./ledger.ts";
import type { Load, Loaded } from "./load.ts";
import { addKeys, loadTables } from "./load-tables.ts";
import { makeRoom } from "./make-room.ts";
import { Reattacher } from "./reattacher.ts";
import { resetSchemaRights } from "./rights.ts";
import type { Runner } from "./runner.ts";

const ALLOW_CONNECTING =
  "DO $$ BEGIN EXECUTE format('GRANT CONNECT, TEMPORARY ON DATABASE %I TO PUBLIC', current_database()); END $$";
const STANDING = `SELECT current_user AS role, to_json(ARRAY(SELECT rolname FROM pg_roles WHERE pg_has_role(oid, 'USAGE'))) AS roles,
  to_json(ARRAY(SELECT spcname FROM pg_tablespace WHERE has_tablespace_privilege(oid, 'CREATE') OR spcname = 'pg_default')) AS tablespaces`;

type Phase =
  | "schema"
  | "data"
  | "indexes"
  | "parts"
  | "joins"
  | "keys"
  | "remarks"
  | "rights"
  | "refresh"
  | "last"
  | "database";

function phaseOf(entry: Entry, { tree }: Plan, created: Set<Entry>): Phase {
  const { type } = entry;
  const root = tree.root(entry);
  if (isAboutDatabase(entry)) return "database";
  if (type === "TABLE DATA" || isLargeObject(entry)) return "data";
  // Event triggers must not fire for the restore. A sequence that is not ours to replace cannot be set back.
  if (root.type === "EVENT TRIGGER" || (type === "SEQUENCE SET" && root === entry)) return "last";
  if (type === "ACL" || type === "DEFAULT ACL") return "rights";
  if (type === "MATERIALIZED VIEW DATA") return "refresh";
  if (type === "COMMENT" || type === "SECURITY LABEL") return "remarks";
  if (type === "FK CONSTRAINT") return "keys";
  // A partition joins a table that stays only once it has its own indexes, or it would be given a second set.
  if (type === "TABLE ATTACH" && tree.needs(entry).some((table) => !created.has(table))) return "joins";
  // A NOT NULL constraint reaches a table's children too, so it has to wait for their rows.
  const isIndex =
    type === "INDEX" || (type === "CONSTRAINT" && !/ADD CONSTRAINT \S+ NOT NULL /.test(keywordsOf(entry)));
  if (isIndex && root.type === "TABLE") return "indexes";
  return entry.section === "pre" ? "schema" : "parts";
}

/** Carries out a plan. When it returns, the archive's checksum is confirmed. It commits nothing that it did not begin. */
export async function loadPlan(runner: Runner, load: Load): Promise<Loaded> {
  const { dump, plan, options, attempt, target } = load;
  const { tree, entries } = plan;
  const { connection } = runner;
  const [standing] = await connection.query<Standing>(STANDING);
  const ledger = new Ledger(plan, attempt);
  const loader = new EntryLoader(dump.toc, plan, standing as Standing, ledger, target === "scratch");
  const reattacher = new Reattacher(runner, plan, ledger);
  loader.beforeRetry = () => reattacher.attachDefinitions();
  const created = new Set(entries);
  const phases = new Map(entries.map((entry) => [entry, phaseOf(entry, plan, created)]));
  const of = (phase: Phase): Entry[] => entries.filter((entry) => phases.get(entry) === phase);
  async function create(phase: Phase): Promise<void> {
    for (const entry of of(phase)) {
      const joinsByItself =
        entry.type === "INDEX ATTACH" && tree.requires(entry).some((index) => !created.has(index));
      if (!joinsByItself) await loader.create(runner, entry);
    }
  }

  // The settings of the source also go to a new database that holds only part of it.
  const ofDatabase = target === "existing" ? of("database") : tree.entries.filter(isAboutDatabase);

  const sequenceCatchUps = await makeRoom(runner, plan, attempt);
  await adoptSettings(runner, dump.toc, ofDatabase);
  await create("schema");
  await reattacher.attachDefinitions();
  // Once more, because a setting may name a text search configuration that is only there now.
  for (const each of [runner, ...load.helpers]) await adoptSettings(each, dump.toc, ofDatabase);
  const rows = await loadTables(runner, load, loader, of("data"), of("indexes"));
  if (target === "existing") await reportInheritedColumns(connection, dump.toc, tree, of("data"), ledger);
  await create("parts");
  for (const attach of of("joins")) {
    await addChecksOfWhole(runner, dump.toc, tree, attach);
    await loader.create(runner, attach);
  }
  for (const sql of sequenceCatchUps) await runner.must(sql, "a sequence that a table which stays also uses");
  await addKeys(runner, load, loader, of("keys"));
  await reattacher.attachAll(options.drop_newer_objects === true);
  await create("remarks");
  if (load.hasAllRights)
    await resetSchemaRights(connection, plan.schemas, Number.parseInt(dump.toc.serverVersion, 10));
  await create("rights");
  for (const { fate, putBack, text } of plan.defaultRights)
    if (fate === "suspended") await runner.must(putBack, text);
  await reattacher.finish(() => create("refresh"));
  if (target === "new") await connection.query(ALLOW_CONNECTING);
  if (target !== "scratch")
    await applyDatabaseEntries(runner, dump.toc, ofDatabase, loader, target === "new");
  await create("last");
  return { plan, ledger, rows };
}
