import type { ClientRegistry } from "../../src/clients/registry.ts";
import type { ApiKeyCheck } from "../../src/http/authenticate.ts";
import { parseKey, secretMatches } from "./credential.ts";
import { judgeAddress } from "./ip-rules/judge-address.ts";
import type { KeyCache } from "./key-cache.ts";
import type { KeyUse, StoredKey } from "./stored-keys.ts";

export function keyCheck(
  cache: KeyCache,
  clients: ClientRegistry,
  keyClient: string,
  onUse: (use: KeyUse) => void,
): ApiKeyCheck {
  // One use for each read of a key's row, so that a busy key is written about once a second.
  const reported = new WeakSet<StoredKey>();
  return async (text, address) => {
    const presented = parseKey(text);
    if (!presented) return undefined;
    const key = await cache.find(presented.publicId);
    if (!key || !secretMatches(presented.secret, key) || !key.active || Date.now() >= key.expiresAt)
      return undefined;
    const { addressRules } = key;
    const from = addressRules && address();
    const requireAddress = (clientName?: string): void => {
      const refusal = addressRules && judgeAddress(addressRules, from, clientName);
      if (refusal) throw refusal;
    };
    requireAddress();
    if (!reported.has(key)) {
      reported.add(key);
      onUse({ publicId: key.publicId, at: new Date() });
    }
    const { name, publicId, rights } = key;
    const clientName = key.clientName && clients.spell(key.clientName);
    return { isAdmin: false, name, publicId, clientName, rights, keyClient, requireAddress };
  };
}
