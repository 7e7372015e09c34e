import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/slow/**", "test/faults/**", "test/browser/**", "test/tools/**"],
    globalSetup: "test/support/global-setup.ts",
    // Test files start servers and workers of their own, so two at once fill a small machine.
    maxWorkers: 2,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    env: { AWS_EC2_METADATA_DISABLED: "true" },
  },
});
