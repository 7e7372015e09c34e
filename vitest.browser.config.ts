import { defineConfig } from "vitest/config";
import base from "./vitest.config.ts";

/** Tests that drive the built console in Chromium, found on PATH or through CHROMIUM_PATH. */
export default defineConfig({
  test: { ...base.test, include: ["test/browser/**/*.test.ts"], exclude: [], maxWorkers: 1 },
});
