import { randomInt } from "node:crypto";
import { createServer } from "node:net";

/** A free loopback port below the ephemeral range, so the kernel gives it to nobody during a restart. */
export async function freePort(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const port = randomInt(15_000, 32_000);
    const error = await new Promise<Error | undefined>((resolve) => {
      const probe = createServer().once("error", resolve);
      probe.listen(port, "127.0.0.1", () => probe.close(resolve));
    });
    if (!error) return port;
    if (attempt === 100) throw error;
  }
}
