import type { StatementRole } from "../plan/plan-sql.ts";

/** A statement of the script, by its index, or one of ours. */
export type Move = number | "BEGIN" | "COMMIT";

export interface Arrangement {
  moves: Move[];
  /** A statement that must run alone, after one whose effect would then be lost. */
  conflict?: { local: number; alone: number };
  leftOpen: boolean;
}

// From this version on, statements sent together form a transaction block, in which a procedure cannot commit.
const PIPELINES_ARE_BLOCKS = 18;

/**
 * Lays a script out in transactions as `psql -c` does: statements share one until the script ends it. Beyond that,
 * a statement that cannot be in a transaction gets a gap of its own, unless something local would be lost by it.
 * With `commitEach`, only the statements in a block of the script's own share a transaction, as in `psql -f`.
 */
export function arrangeScript(
  roles: StatementRole[],
  knownAlone: number | undefined,
  major: number,
  commitEach = false,
): Arrangement {
  const moves: Move[] = [];
  // `loose`: statements have run outside a block and are not committed yet. BEGIN takes them in.
  let state: "none" | "loose" | "ours" | "theirs" = "none";
  let local: number | undefined;
  let conflict: Arrangement["conflict"];
  let oursBeganAt = 0;
  function commit(): void {
    if (state === "loose") moves.push("BEGIN");
    if (state !== "none") moves.push("COMMIT");
    state = "none";
  }

  for (const [index, role] of roles.entries()) {
    const mustBeAlone = role === "alone" || index === knownAlone;
    const wantsToBeAlone = mustBeAlone || role === "maybe_alone" || role === "routine";
    if (mustBeAlone && local !== undefined && state !== "theirs") conflict ??= { local, alone: index };

    if (wantsToBeAlone && local === undefined && state !== "theirs") {
      // Without our BEGIN, the earlier statements commit with the procedure's first COMMIT, or not at all.
      if (role === "routine" && state === "ours" && major < PIPELINES_ARE_BLOCKS)
        moves.splice(oursBeganAt, 1);
      else commit();
      moves.push(index);
      state = "loose";
      if (role !== "routine") commit();
    } else if (role === "begin") {
      if (state === "loose") commit();
      moves.push(index);
      state = "theirs";
    } else {
      if (state === "none" || state === "loose") {
        oursBeganAt = moves.push("BEGIN") - 1;
        state = "ours";
      }
      moves.push(index);
      if (role === "local") local ??= index;
      if (role === "end" || role === "chain") {
        local = undefined;
        state = role === "end" ? "none" : "theirs";
      }
    }
    if (commitEach && state !== "theirs") {
      commit();
      local = undefined;
    }
  }
  const leftOpen = state === "theirs";
  if (!leftOpen) commit();
  return { moves, conflict, leftOpen };
}
