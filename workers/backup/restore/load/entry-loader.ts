import type pg from "pg";
import type { Entry, RawText, TableOfContents } from "../../archive/table-of-contents.ts";
import { isPartitioned, objectInSql, REMARKS } from "../plan/entry-tree.ts";
import { KEPT_IF_PRESENT, type Plan } from "../plan/plan-restore.ts";
import { isEssential, isMissingRoleOrRight, mayLeaveOut, mayNeedSearchPath } from "./entry-rules.ts";
import type { Ledger } from "./ledger.ts";
import { statementsOf } from "./read-script.ts";
import { quoteRaw, type Runner, restoreFailed } from "./runner.ts";

const QUOTED_LENGTH = 300;
const NOT_GRANTED_OR_REVOKED = ["01006", "01007"];
const HAS_OWNER =
  /^(TABLE|(MATERIALIZED )?VIEW|SEQUENCE|FOREIGN (TABLE|DATA WRAPPER)|TYPE|DOMAIN|FUNCTION|PROCEDURE|AGGREGATE|OPERATOR( CLASS| FAMILY)?|COLLATION|CONVERSION|SCHEMA|STATISTICS|TEXT SEARCH (DICTIONARY|CONFIGURATION)|SERVER|EVENT TRIGGER|PUBLICATION|PROCEDURAL LANGUAGE)$/;

/** What our role may do on the target's server. */
export interface Standing {
  role: string;
  /** The roles that it may act as. */
  roles: string[];
  tablespaces: string[];
}

/** Creates entries one at a time, on any runner, and keeps account of what is left out. */
export class EntryLoader {
  readonly ledger: Ledger;
  /** Runs before a definition that did not find a name is tried again. */
  beforeRetry = async (): Promise<void> => {};
  /** Where the source's own sessions would find names, which function bodies may rely on. */
  readonly searchPath: RawText;
  readonly #missing = new Map<Entry, string>();
  readonly #toc: TableOfContents;
  readonly #plan: Plan;
  readonly #standing: Standing;
  readonly #verifying: boolean;

  constructor(toc: TableOfContents, plan: Plan, standing: Standing, ledger: Ledger, verifying: boolean) {
    this.#toc = toc;
    this.#plan = plan;
    this.#standing = standing;
    this.ledger = ledger;
    this.#verifying = verifying;
    const found = (type: string, pattern: RegExp): RawText[] =>
      toc.entries.flatMap((entry) =>
        entry.type === type ? (pattern.exec(entry.definition)?.[1] ?? []) : [],
      );
    const path = found("DATABASE PROPERTIES", /^ALTER DATABASE .* SET search_path TO (.*);$/m);
    this.searchPath = [...path, "public", ...found("EXTENSION", / WITH SCHEMA (.*);$/m)].join(", ");
  }

  leaveOut(entry: Entry, why: string): void {
    this.#missing.set(entry, why);
    this.ledger.report(this.#plan.tree.describe(entry), why, entry);
  }

  async create(runner: Runner, entry: Entry): Promise<void> {
    const { tree, target } = this.#plan;
    const lacking = tree.requires(entry).find((needed) => this.#missing.has(needed));
    if (lacking && !isEssential(entry)) {
      const isPart = REMARKS.has(entry.type) || tree.lineage(entry).includes(lacking);
      if (!isPart) return this.leaveOut(entry, `it needs ${tree.describe(lacking)}`);
      this.#missing.set(entry, "");
      this.ledger.subjects.add(entry);
      return;
    }
    if (entry.type === "ACL" || entry.type === "DEFAULT ACL")
      return this.tryEach(runner, entry.definition, entry);

    const present = KEPT_IF_PRESENT.has(entry.type) ? target.counterpart(entry) : undefined;
    const refusal = present ? undefined : await this.#define(runner, entry);
    if (!refusal) return this.#setOwner(runner, entry, present?.owner ?? this.#standing.role);
    const ours = this.#standing.roles.includes(entry.owner);
    if (mayLeaveOut(entry, refusal.code, { orphan: !tree.parent(entry), ours, verifying: this.#verifying }))
      return this.leaveOut(entry, refusal.message);
    const cause =
      lacking &&
      `It needs ${tree.describe(lacking)}, which could not be created: ${this.#missing.get(lacking)}.`;
    throw restoreFailed(refusal, tree.describe(entry), cause ?? "To restore without it, name it in exclude.");
  }

  /** For grants and settings, where one that names a missing role must not hold back the others. */
  async tryEach(
    runner: Runner,
    script: RawText,
    subject: Entry,
    tolerates = isMissingRoleOrRight,
  ): Promise<void> {
    // A grant that the role may not give is only a warning.
    const warnings: string[] = [];
    const listen = ({ code, message }: { code?: string; message?: string }): void => {
      if (NOT_GRANTED_OR_REVOKED.includes(code ?? "")) warnings.push(message ?? "");
    };
    runner.connection.client.on("notice", listen);
    const statements = (await runner.tryRaw(script)) ? await statementsOf(script) : [];
    for (const statement of statements) {
      const refusal = await runner.tryRaw(statement);
      if (!refusal) continue;
      const text = this.#toc.decode(statement.trim().slice(0, QUOTED_LENGTH));
      if (!tolerates(refusal.code) && !statement.trimStart().startsWith("SET SESSION AUTHORIZATION"))
        throw restoreFailed(refusal, text);
      // A setting's value may be a secret.
      this.ledger.report(text.replace(/( SET \S+) TO .*/s, "$1"), refusal.message, subject);
    }
    runner.connection.client.off("notice", listen);
    if (warnings[0]) this.ledger.report(this.#plan.tree.describe(subject), warnings[0], subject);
  }

  async #define(runner: Runner, entry: Entry): Promise<pg.DatabaseError | undefined> {
    // A partitioned table does not take its access method from the setting.
    const method =
      entry.accessMethod && isPartitioned(entry)
        ? `ALTER ${objectInSql(entry)} SET ACCESS METHOD ${quoteRaw(entry.accessMethod)};`
        : "";
    const sql = this.#storage(entry) + entry.definition + method;
    const refusal = await runner.tryRaw(sql);
    if (!mayNeedSearchPath(refusal?.code)) return refusal;
    await this.beforeRetry();
    const schemas = this.#toc.entries.flatMap((each) =>
      each.type === "SCHEMA" ? (objectInSql(each)?.slice("SCHEMA ".length) ?? []) : [],
    );
    return runner.tryRaw(
      `SET search_path = ${[this.searchPath, ...schemas].join(", ")}; ${sql}\n;SET search_path = ''`,
    );
  }

  #storage(entry: Entry): RawText {
    const { tablespace, accessMethod } = entry;
    const usable = !tablespace || this.#standing.tablespaces.includes(this.#toc.decode(tablespace));
    if (!usable)
      this.ledger.report(
        `the tablespace of ${this.#plan.tree.describe(entry)}`,
        `${this.#toc.decode(tablespace)} is missing or closed to this role`,
      );
    return [
      tablespace === null
        ? ""
        : `SET default_tablespace = ${usable && tablespace ? quoteRaw(tablespace) : "''"};`,
      accessMethod && entry.type !== "INDEX"
        ? `SET default_table_access_method = ${quoteRaw(accessMethod)};`
        : "",
    ].join("");
  }

  async #setOwner(runner: Runner, entry: Entry, current: string): Promise<void> {
    const object = entry.type === "SCHEMA" && entry.name === "public" ? "SCHEMA public" : objectInSql(entry);
    if (!object || !HAS_OWNER.test(entry.type) || entry.owner === "" || entry.owner === current) return;
    const owner = /^[a-z_][a-z\d_]*$/.test(entry.rawOwner) ? entry.rawOwner : quoteRaw(entry.rawOwner);
    const refusal = await runner.tryRaw(`ALTER ${object} OWNER TO ${quoteRaw(entry.rawOwner)}`);
    if (!refusal) return;
    const statement = this.#toc.decode(`ALTER ${object} OWNER TO ${owner}`);
    if (!isMissingRoleOrRight(refusal.code)) throw restoreFailed(refusal, statement);
    this.ledger.report(statement, refusal.message, entry);
  }
}
