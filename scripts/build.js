// Plain JavaScript, because an install from git runs it on whatever Node the host has.
import { execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, existsSync, readdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const STAMP = "dist/.built";
const SOURCES = ["cli", "workers", "src", "sdk", "console"];

function isStale() {
  if (!existsSync(STAMP)) return true;
  const builtAt = statSync(STAMP).mtimeMs;
  const files = SOURCES.flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((name) => join(folder, name)),
  );
  return [...files, "package-lock.json", "tsconfig.json"].some((file) => statSync(file).mtimeMs > builtAt);
}

function build() {
  rmSync("dist", { recursive: true, force: true });
  execFileSync("tsc", ["-p", "tsconfig.json"], { stdio: "inherit" });
  execFileSync("vite", ["build", "console", "--logLevel", "warn"], { stdio: "inherit" });
  for (const name of ["swagger-ui-bundle.js", "swagger-ui-bundle.js.LICENSE.txt", "swagger-ui.css"])
    copyFileSync(`node_modules/swagger-ui-dist/${name}`, `dist/console/${name}`);
  copyFileSync("node_modules/swagger-ui-dist/LICENSE", "dist/console/swagger-ui.LICENSE.txt");
  chmodSync("dist/cli/main.js", 0o755);
  writeFileSync(STAMP, "");
}

// A deployment keeps dist/ and prunes the compiler.
const pruned = existsSync(STAMP) && !existsSync("node_modules/typescript");
if (!process.argv.includes("--if-needed") || (!pruned && isStale())) build();
