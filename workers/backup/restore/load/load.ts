import type { RestoreOptions } from "../../../../src/api/backups.ts";
import type { PostgresProgram } from "../../../../src/postgres/postgres-programs.ts";
import type { Attempt } from "../../../../src/queue/job-definition.ts";
import type { Dump } from "../../archive/open-dump.ts";
import type { Plan } from "../plan/plan-restore.ts";
import type { Ledger } from "./ledger.ts";
import type { Runner } from "./runner.ts";

export interface Load {
  dump: Dump;
  plan: Plan;
  options: RestoreOptions;
  program: PostgresProgram;
  attempt: Attempt;
  target: "existing" | "new" | "scratch";
  /** Whether the archive is known to hold all grants. Another tool's may have been made without. */
  hasAllRights: boolean;
  /** Further connections to the same database. */
  helpers: Runner[];
  /** Stops every connection, at the first failure on one. */
  abort(error: unknown): void;
}

export interface Loaded {
  plan: Plan;
  ledger: Ledger;
  /** By the table's name as SQL writes it. */
  rows: Map<string, number>;
}
