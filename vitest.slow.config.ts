import { defineConfig } from "vitest/config";
import base from "./vitest.config.ts";

/** Tests that would take `npm test` past five minutes. */
export default defineConfig({
  test: { ...base.test, include: ["test/slow/**/*.test.ts"], exclude: [] },
});
