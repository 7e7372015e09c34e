import { readText } from "./read-text.ts";
import { UsageError } from "./usage-error.ts";

/** The variable, or else what is in the file that `NAME_FILE` names, less the space around it. */
export function readVariable(env: NodeJS.ProcessEnv, name: string): string | undefined {
  const [value, path] = [name, `${name}_FILE`].map(
    (each) => (Object.hasOwn(env, each) && env[each]?.trim()) || undefined,
  );
  if (path === undefined) return value;
  if (value !== undefined) throw new UsageError(`${name} and ${name}_FILE are both set. Unset one.`);
  let text: string;
  try {
    text = readText(path, "the file").trim();
  } catch {
    // The path is not quoted, because it may be the secret itself, put in the wrong variable.
    throw new UsageError(`${name}_FILE must be the path of a text file that this user can read.`);
  }
  if (text === "") throw new UsageError(`${name}_FILE names an empty file.`);
  return text;
}

/** Turns each `NAME_FILE` into `NAME`, so that libraries and child programs find it too. */
export function loadSecretFiles(env: NodeJS.ProcessEnv, names: string[]): void {
  for (const name of names.filter((each) => env[`${each}_FILE`]?.trim())) {
    env[name] = readVariable(env, name);
    delete env[`${name}_FILE`];
  }
}
