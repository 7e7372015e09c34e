import { setFlagsFromString } from "node:v8";

/**
 * V8 sizes its heap to the machine, so on a large one a streamed result leaves hundreds of megabytes of
 * garbage resident. These flags are read as the process runs, so they work without a wrapper script.
 */
export function limitMemory(): void {
  // Optimizing the SQL parser's WebAssembly takes 500 MB for a moment, and makes it no faster.
  setFlagsFromString("--no-wasm-tier-up");
  setFlagsFromString("--no-wasm-dynamic-tiering");
  setFlagsFromString("--heap-growing-percent=50");
  // The young generation stays at the size that loading the code gave it.
  setFlagsFromString("--semi-space-growth-factor=1");
}
