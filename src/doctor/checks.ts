import type { Config } from "../config/config.ts";
import { type Finding, warning } from "./finding.ts";
import type { Look } from "./look.ts";

/** Whether a client's role can do one thing. `check` names the finding. */
export type RightsCheck = (
  look: Look,
  check: string,
  client: { name: string; config: Config },
) => Promise<Finding>;

/** What a feature adds to `doctor`. A check leaves nothing behind. */
export interface Checks {
  /** Needs no database. */
  setup?(config: Config): Promise<Finding[]>;
  /** Called if the logging database answers. */
  logging?(uri: string, config: Config): Promise<Finding[]>;
  /** `major` is the version of the client's server, if it answered. */
  client?(
    client: { name: string; uri: string | undefined; major: number | undefined },
    config: Config,
  ): Promise<Finding[]>;
  /** By the name of what is checked. */
  rights?: Record<string, RightsCheck>;
  /** The same for work that needs a whole session, which may go through the client's direct URI. */
  sessionRights?: Record<string, RightsCheck>;
}

export function unlessStandby(next: RightsCheck): RightsCheck {
  return async (look, check, client) =>
    look.role.standby
      ? warning(check, "It fails on a standby.", "Point the client at the primary.")
      : next(look, check, client);
}
