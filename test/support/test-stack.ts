import { onTestFinished } from "vitest";
import { startServer } from "./postgres.ts";
import { createStack, type StackOptions } from "./stack.ts";

/** A stack that is closed when the current test ends. */
export async function testStack(options?: StackOptions) {
  const stack = await createStack(options);
  onTestFinished(() => stack.close());
  return stack;
}

/** A PostgreSQL server of the current test's own, to stop or crash. */
export async function testServer(options?: Parameters<typeof startServer>[0]) {
  const server = await startServer(options);
  onTestFinished(() => server.remove());
  return server;
}
