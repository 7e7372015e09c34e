import { defineConfig } from "vitest/config";

const shared = {
  // Test files start servers and workers of their own, so two at once fill a small machine.
  maxWorkers: 2,
  testTimeout: 60_000,
  hookTimeout: 60_000,
  tags: [
    { name: "host-programs", description: "Needs pg_dump or HypoPG, which other versions' packages lack" },
    {
      name: "old-strings",
      description: "Needs standard_conforming_strings = off, which PostgreSQL 19 refuses",
    },
    { name: "races", description: "A race that SERIALIZABLE rightly ends with a serialization failure" },
  ],
  env: { AWS_EC2_METADATA_DISABLED: "true" },
};

/** A file joins a suite by its name, as in `limits.slow.test.ts`. */
function suite(name: string, settings: object = {}) {
  return { test: { ...shared, name, include: [`test/**/*.${name}.test.ts`], ...settings } };
}

export default defineConfig({
  test: {
    globalSetup: "test/support/global-setup.ts",
    projects: [
      suite("main", { include: ["test/**/*.test.ts"], exclude: ["test/**/*.*.test.ts"] }),
      // These would take `npm test` past five minutes.
      suite("slow"),
      // These need system packages beyond PostgreSQL. `.ci/run` installs them.
      suite("tools"),
      // `test:versions` and `test:oldest` run these again on other versions of PostgreSQL.
      suite("core", {
        include: [
          "test/{api-keys,db,deferred,http,query-optimization,queue,retention,statistics,vacuum-health}/*.test.ts",
        ],
        exclude: ["test/**/*.*.test.ts"],
      }),
      // `test:backup-versions` runs these again with the server and the pg_dump of PostgreSQL 17 and 18.
      suite("backups", {
        include: [
          "test/backup/backup-restore.test.ts",
          "test/backup/{backup-options,restore-kinds,restore-harm,restore-guards,restore-generated}.slow.test.ts",
        ],
      }),
      // These need PostgreSQL 18, and run with those.
      suite("recent"),
      // `test:awkward` runs these on the set-up of test/support/awkward.ts.
      suite("awkward", {
        include: [
          "test/**/*.awkward.test.ts",
          "test/deferred/{structured-requests,request-grammar,enqueue-from-sql,deferred-requests}.test.ts",
          "test/statistics/statistics.test.ts",
          "test/retention/log-retention.test.ts",
          "test/vacuum-health/vacuum-health.test.ts",
        ],
      }),
      // These run the real gateway, which `test:gateway` builds with Cargo.
      suite("gateway", { testTimeout: 300_000 }),
      // These drive the built console in Chromium, found on PATH or through CHROMIUM_PATH.
      suite("browser", { maxWorkers: 1, sequence: { groupOrder: 1 } }),
    ],
  },
});
