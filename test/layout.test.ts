import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

function filesNaming(pattern: RegExp, ...folders: string[]) {
  return folders
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`))
    .filter((file) => file.endsWith(".ts") && pattern.test(readFileSync(file, "utf8")));
}

test("only one folder names the queue's tables", () => {
  const files = filesNaming(
    /athena_jobs_boss|athena_jobs\.(jobs|lanes|job_counts|job_logs|pauses)\b/,
    "src",
    "workers",
    "cli",
  );
  expect(new Set(files.map((file) => file.replace(/[^/]*$/, "")))).toEqual(new Set(["src/queue/store/"]));
});

test("beside the wire format, nothing in src/ names a job kind or a feature's route", () => {
  const names =
    /"(gateway_(query|fetch|insert|update|delete|rpc)|backup|restore|vacuum_health|statistics_refresh|query_optimization\w*|webhook_delivery|retention)"|["`]\/(gateway|rpc|admin\/(backups|webhooks|api-keys|audit|vacuum))/;
  // The gateway's own config file has a route as the default of a setting.
  const isFormat = (file: string) => file.startsWith("src/api/") || file === "src/config/setting-schemas.ts";
  expect(filesNaming(names, "src").filter((file) => !isFormat(file))).toEqual([]);
  expect(filesNaming(names, "workers")).not.toEqual([]);
});
