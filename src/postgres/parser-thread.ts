import { parentPort } from "node:worker_threads";
import { loadModule } from "libpg-query";

await loadModule();
parentPort?.on("message", async ({ module, name, args }) => {
  parentPort?.postMessage((await import(module))[name](...args));
});
