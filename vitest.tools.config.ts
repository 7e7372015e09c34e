import { defineConfig } from "vitest/config";
import base from "./vitest.config.ts";

/** Tests that need system packages beyond PostgreSQL. `.ci/run` installs them. */
export default defineConfig({
  test: { ...base.test, include: ["test/tools/**/*.test.ts"], exclude: [] },
});
