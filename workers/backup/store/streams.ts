/** Cuts a stream into buffers of the sizes that `sizeOf` gives, counting from 1. The last may be short. */
export async function* cutInto(
  chunks: AsyncIterable<Buffer>,
  sizeOf: (number: number) => number,
): AsyncGenerator<Buffer> {
  let number = 1;
  let piece: Buffer | undefined;
  let filled = 0;
  for await (const chunk of chunks) {
    for (let offset = 0; offset < chunk.length; ) {
      piece ??= Buffer.allocUnsafeSlow(sizeOf(number++));
      const copied = chunk.copy(piece, filled, offset);
      offset += copied;
      filled += copied;
      if (filled < piece.length) continue;
      yield piece;
      piece = undefined;
      filled = 0;
    }
  }
  if (piece) yield piece.subarray(0, filled);
}

/** Maps with up to `limit` calls in flight, and yields in order. No call is still going when it ends. */
export async function* mapAhead<In, Out>(
  items: AsyncIterable<In> | Iterable<In>,
  limit: number,
  map: (item: In) => Promise<Out>,
): AsyncGenerator<Out> {
  const inFlight: Promise<Out>[] = [];
  try {
    for await (const item of items) {
      const mapping = map(item);
      // It is awaited in its turn. Until then a failure must not count as unhandled.
      mapping.catch(() => {});
      if (inFlight.push(mapping) >= limit) yield await (inFlight.shift() as Promise<Out>);
    }
    while (inFlight.length > 0) yield await (inFlight.shift() as Promise<Out>);
  } finally {
    await Promise.allSettled(inFlight);
  }
}
