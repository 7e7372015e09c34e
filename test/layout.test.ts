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

test("nothing in src/ names a job kind or a feature's route", () => {
  // The gateway's wire format has a field whose values are spelled like two of our kinds.
  const names =
    /\bgateway_(query|fetch|insert|update|delete|rpc)\b|(?<!job_type: .*)"(backup|restore|vacuum_health|statistics_refresh|query_optimization\w*|webhook_delivery|retention)"|["`]\/(gateway|rpc|admin\/(backups|webhooks|api-keys|audit|vacuum))/;
  expect(filesNaming(names, "src")).toEqual([]);
  expect(filesNaming(names, "workers")).not.toEqual([]);
});
