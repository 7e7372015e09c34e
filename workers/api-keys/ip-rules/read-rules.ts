import { AddressRanges, parseRange } from "../../../src/config/address-ranges.ts";
import { columnsOf } from "../../../src/db/gateway-table.ts";
import type { Queryable } from "../../../src/postgres/connection.ts";
import { messageOf, sqlState } from "../../../src/postgres/faults.ts";
import type { StoredKey } from "../stored-keys.ts";
import type { AddressRules, GlobalRules } from "./judge-address.ts";

// With the 3 s for which a key's row is trusted, a change is in effect within 4 s.
const RECHECK_MS = 1000;

const LISTS = ["blacklist", "whitelist", "global_blacklist", "global_whitelist"];

class UnreadableRules extends Error {}

interface Shared {
  readAt: number;
  /** Those of `LISTS` that have a table. The gateway's older versions have none. */
  lists: string[];
  learns: boolean;
  globalBlacklist: GlobalRules;
  globalWhitelist: GlobalRules;
}

interface KeyRules {
  publicId: string;
  blacklist: (string | null)[];
  whitelist: (string | null)[];
  learning: boolean;
}

/** Adds the gateway's IP rules to keys. Rules that cannot be read are attached as that, and admit no one. */
export function ruleReader(): (db: Queryable, keys: StoredKey[]) => Promise<StoredKey[]> {
  let shared: Shared | undefined;
  return async (db, keys) => {
    if (keys.length === 0) return keys;
    try {
      if (!shared || performance.now() - shared.readAt > RECHECK_MS) shared = await readShared(db);
      if (shared.lists.length === 0) return keys;
      const rules = await readOwn(db, shared, keys);
      return keys.flatMap((key) => {
        const addressRules = rules.get(key.publicId);
        return addressRules ? { ...key, addressRules } : [];
      });
    } catch (error) {
      if (!(error instanceof UnreadableRules || sqlState(error))) throw error;
      shared = undefined;
      return keys.map((key) => ({ ...key, addressRules: { unreadable: messageOf(error) } }));
    }
  };
}

function toRanges(texts: (string | null)[]): AddressRanges {
  return new AddressRanges(
    texts.map((text) => {
      const range = parseRange(text ?? "");
      if (!range) throw new UnreadableRules("one of its IP rules is not an address or a CIDR range.");
      return range;
    }),
  );
}

async function readShared(db: Queryable): Promise<Shared> {
  const readAt = performance.now();
  const tables = await db.query<{ list: string; hides_rows: boolean }>(
    `SELECT list, row_security_active(id) AS hides_rows
     FROM unnest($1::text[]) list, to_regclass('public.api_key_ip_' || list) id WHERE id IS NOT NULL`,
    [LISTS],
  );
  const hiding = tables.find(({ hides_rows }) => hides_rows);
  if (hiding) {
    throw new UnreadableRules(
      `the table public.api_key_ip_${hiding.list} has row-level security, which may hide rules from this role.`,
    );
  }
  const lists = tables.map(({ list }) => list);
  async function readGlobal(list: string): Promise<GlobalRules> {
    if (!lists.includes(list)) return new Map();
    const rows = await db.query<{ client: string | null; addresses: (string | null)[] }>(
      `SELECT lower(nullif(client_name, '')) AS client, array_agg(addr::text) AS addresses
       FROM public.api_key_ip_${list} GROUP BY 1`,
    );
    return new Map(rows.map(({ client, addresses }) => [client, toRanges(addresses)]));
  }
  return {
    readAt,
    lists,
    learns: lists.length > 0 && (await columnsOf(db, "api_keys")).includes("virgin_mode"),
    globalBlacklist: await readGlobal("global_blacklist"),
    globalWhitelist: await readGlobal("global_whitelist"),
  };
}

async function readOwn(db: Queryable, shared: Shared, keys: StoredKey[]): Promise<Map<string, AddressRules>> {
  const { lists, learns, globalBlacklist, globalWhitelist } = shared;
  const ofKey = (list: string): string =>
    lists.includes(list)
      ? `ARRAY(SELECT addr::text FROM public.api_key_ip_${list} WHERE api_key_id = k.id)`
      : "'{}'::text[]";
  const rows = await db.query<KeyRules>(
    `SELECT public_id AS "publicId", ${ofKey("blacklist")} AS blacklist, ${ofKey("whitelist")} AS whitelist,
            ${learns ? "virgin_mode AND NOT virgin_resolved" : "false"} AS learning
     FROM public.api_keys k WHERE public_id = ANY($1::text[])`,
    [keys.map(({ publicId }) => publicId)],
  );
  function toRules({ blacklist, whitelist, learning }: KeyRules): AddressRules {
    try {
      return {
        globalBlacklist,
        globalWhitelist,
        blacklist: toRanges(blacklist),
        whitelist: toRanges(whitelist),
        learning,
      };
    } catch (error) {
      return { unreadable: messageOf(error) };
    }
  }
  return new Map(rows.map((row) => [row.publicId, toRules(row)]));
}
