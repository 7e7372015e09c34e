import { parseConnectionUri } from "../postgres/connection-uri.ts";
import type { ConfiguredClient } from "./config.ts";
import { readVariable } from "./secret-variables.ts";

const VARIABLE = /\$\{([A-Za-z_]\w*)\}/g;

/** Puts variables into a client's URI as they are, with no escaping, and checks the outcome. */
export function resolveTemplate(
  template: string,
  env: NodeJS.ProcessEnv,
): Pick<ConfiguredClient, "uri" | "problem"> {
  if (template.replace(VARIABLE, "").includes("${")) {
    return { uri: undefined, problem: `A variable must be written as \${NAME}.` };
  }
  const problems = new Set<string>();
  const uri = template.trim().replace(VARIABLE, (_, name: string) => {
    try {
      const value = readVariable(env, name);
      if (value) return value;
      problems.add(`The environment variable ${name} is not set.`);
    } catch (error) {
      problems.add((error as Error).message);
    }
    return "";
  });
  if (problems.size > 0) {
    const problem = [...problems].join(" ");
    return { uri: undefined, problem };
  }
  return checkUri(uri);
}

export function checkUri(uri: string): Pick<ConfiguredClient, "uri" | "problem"> {
  try {
    parseConnectionUri(uri);
    return { uri, problem: undefined };
  } catch (error) {
    return { uri: undefined, problem: (error as Error).message };
  }
}
