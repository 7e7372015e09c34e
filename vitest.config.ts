import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/faults/**", "test/browser/**", "test/tools/**"],
    globalSetup: "test/support/global-setup.ts",
    // Test files start servers and workers of their own, and often wait on them, so three at once fill a small machine.
    maxWorkers: 3,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    env: { AWS_EC2_METADATA_DISABLED: "true" },
  },
});
