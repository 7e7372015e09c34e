import { type ConfigFile, describeKey, readSection } from "../../../src/config/config-file.ts";
import { expandHome } from "../../../src/config/environment.ts";
import { readVariable } from "../../../src/config/secret-variables.ts";
import { UsageError } from "../../../src/config/usage-error.ts";
import { type BackupStoreConfig, DEFAULT_STORE, readStore, STORE_KEYS, type StoreKey } from "./read-store.ts";

const SECTION = "backup_stores";

/** The store from the environment, if there is one, and then those of the config file. */
export function readStores(
  fromEnvironment: BackupStoreConfig | undefined,
  file: ConfigFile,
  env: NodeJS.ProcessEnv,
): Record<string, BackupStoreConfig> {
  const stores = new Map(fromEnvironment && [[DEFAULT_STORE, fromEnvironment]]);
  const sections = readSection(file, SECTION);
  for (const name of sections.keys()) {
    if (!/^[a-z][\w-]{0,63}$/i.test(name))
      throw new UsageError(
        `${file.path}: ${SECTION} has ${describeKey(name)}. A store's name starts with a letter, and has only letters, digits, "_" and "-".`,
      );
    const where = `${file.path}: ${SECTION}.${name}`;
    if (stores.has(name)) throw new UsageError(`${where} is the name of the store from the environment.`);
    const store = readNamedStore(
      where,
      readSection({ path: `${file.path}: ${SECTION}`, sections }, name),
      env,
    );
    // Two names for one place would look like two copies.
    const twin = [...stores].find(([, other]) => overlap(addressOf(other), addressOf(store)));
    if (twin) throw new UsageError(`${where} is in the same place as the store "${twin[0]}".`);
    stores.set(name, store);
  }
  return Object.fromEntries(stores);
}

function readNamedStore(
  where: string,
  section: Map<string, unknown>,
  env: NodeJS.ProcessEnv,
): BackupStoreConfig {
  const unknown = [...section.keys()].find((key) => !STORE_KEYS.includes(key as StoreKey));
  if (unknown)
    throw new UsageError(`${where} has ${describeKey(unknown)}. It takes ${STORE_KEYS.join(", ")}.`);
  const name = (key: StoreKey): string => `${where}.${key}`;
  function value(key: StoreKey): string | undefined {
    const text = section.get(key);
    if (text === undefined) return undefined;
    if (typeof text !== "string") throw new UsageError(`${name(key)} must be text.`);
    const expanded = text.trim().replace(/\$\{(\w+)\}/g, (_, variable) => {
      const found = readVariable(env, variable);
      if (!found) throw new UsageError(`${name(key)} names ${variable}, which is not set.`);
      return found;
    });
    return key === "dir" ? expandHome(expanded, env) : expanded;
  }
  const store = readStore({ name, value }, env);
  if (!store) throw new UsageError(`${where} needs a dir or a bucket.`);
  return store;
}

function addressOf(store: BackupStoreConfig): string {
  const root =
    store.type === "s3"
      ? `${store.endpoint ? new URL(store.endpoint).host : ""}/${store.bucket}`
      : store.path;
  return `${store.type}:${root}/${store.prefix}/`;
}

function overlap(one: string, other: string): boolean {
  return one.startsWith(other) || other.startsWith(one);
}
