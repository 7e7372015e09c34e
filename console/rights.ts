import { createContext, use } from "react";
import type { KeyIdentity } from "../src/api/api-keys.ts";

export const Identity = createContext<KeyIdentity | undefined>(undefined);

export interface Rights {
  admin: boolean;
  /** The only client that the key reaches, if it is bound to one. */
  client: string | null;
  /** Whether the key may requeue, cancel, hurry and pause jobs, of this kind if one is given. */
  operates(kind?: string): boolean;
}

/** Decides only what is shown. The service enforces the rights. */
export function useRights(): Rights {
  const {
    admin = false,
    can_operate = false,
    client_name = null,
    admin_only_kinds = [],
  } = use(Identity) ?? {};
  return {
    admin,
    client: client_name,
    operates: (kind = "") => admin || (can_operate && !admin_only_kinds.includes(kind)),
  };
}
