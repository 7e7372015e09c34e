import { PerformanceObserver } from "node:perf_hooks";
import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const HEAP_GROWTH = { usual: "--heap-growing-percent=50", streaming: "--heap-growing-percent=200" };
// The young generation doubles until it is past this, so to 8 MB. A smaller one slows a drain, and a larger one gains little.
const YOUNG_GROWS_BELOW_BYTES = 6 * 1024 * 1024;
const SWEEP_EVERY_BYTES = 6 * 1024 * 1024;

let collect: ((options: { type: "minor" }) => void) | undefined;
let streams = 0;

/**
 * V8 sizes its heap to the machine, so on a large one a streamed result leaves hundreds of megabytes of
 * garbage resident. These flags are read as the process runs, so they work without a wrapper script.
 */
export async function loadInLimitedMemory<Code>(load: () => Promise<Code>): Promise<Code> {
  // Optimizing the SQL parser's WebAssembly takes 500 MB for a moment, and makes it no faster.
  setFlagsFromString("--no-wasm-tier-up");
  setFlagsFromString("--no-wasm-dynamic-tiering");
  // Each compiler thread keeps the memory of the largest function that it has optimized.
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=300");
  setFlagsFromString(HEAP_GROWTH.usual);
  // Loading gives the observer no turn, and would double the young generation several times.
  letYoungGenerationGrow(false);
  const code = await load();
  // V8 takes its size limit only from the command line. It shrinks in a quiet spell, and must be able to grow back.
  new PerformanceObserver(() => letYoungGenerationGrow(youngBytes() < YOUNG_GROWS_BELOW_BYTES)).observe({
    type: "gc",
  });
  return code;
}

function letYoungGenerationGrow(allowed: boolean): void {
  setFlagsFromString(`--semi-space-growth-factor=${allowed ? 2 : 1}`);
}

function youngBytes(): number {
  const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space");
  return young ? young.space_used_size + young.space_available_size : 0;
}

/**
 * Passes a long stream on, and frees its spent buffers as it goes. Streaming makes too few objects to start a minor
 * collection, so V8 would free them with ten full ones a second, which cost more than compressing does.
 */
export async function* sweepingBuffers(
  chunks: AsyncIterable<Buffer>,
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
  let streaming = true;
  const end = (): void => {
    signal.removeEventListener("abort", end);
    if (streaming && --streams === 0) setFlagsFromString(HEAP_GROWTH.usual);
    streaming = false;
  };
  signal.throwIfAborted();
  // A reader may give up without closing the stream.
  signal.addEventListener("abort", end);
  if (++streams === 1) setFlagsFromString(HEAP_GROWTH.streaming);
  try {
    let bytes = 0;
    for await (const chunk of chunks) {
      yield chunk;
      bytes += chunk.length;
      if (bytes < SWEEP_EVERY_BYTES) continue;
      bytes = 0;
      if (!collect) setFlagsFromString("--expose-gc");
      collect ??= runInNewContext("gc");
      collect?.({ type: "minor" });
    }
  } finally {
    end();
  }
}
