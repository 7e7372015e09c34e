// It runs on our node_modules, so the packages that only it uses, such as cli-table3, are among our devDependencies.
import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../src/package-root.ts";
import { scratchDirectory } from "./postgres.ts";

const FIRST_RELEASE = "dc342a9";

/** Gives a directory with the source of 0.1.0. Needs the repository's history. */
export async function checkOutFirstRelease() {
  const directory = await scratchDirectory();
  const archive = execFileSync("git", ["archive", FIRST_RELEASE], { cwd: packageRoot, maxBuffer: 2 ** 28 });
  execFileSync("tar", ["-x", "-C", directory], { input: archive });
  symlinkSync(join(packageRoot, "node_modules"), join(directory, "node_modules"));
  return directory;
}
