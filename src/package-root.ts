import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

// Searched for, because this file runs both from src/ and from dist/src/.
function findPackageRoot(directory: string): string {
  return existsSync(join(directory, "package.json")) ? directory : findPackageRoot(dirname(directory));
}

export const packageRoot: string = findPackageRoot(dirname(fileURLToPath(import.meta.url)));

export const packageVersion: string = JSON.parse(
  readFileSync(join(packageRoot, "package.json"), "utf8"),
).version;
