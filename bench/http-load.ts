import { once } from "node:events";
import { connect } from "node:net";
import { ADMIN_KEY } from "../test/support/api.ts";
import { CLIENTS } from "../test/support/seed-jobs.ts";
import { ITEMS, READ } from "./drain-queue.ts";

/** Defers `count` reads over raw sockets, which take little of the machine. `ready` can hold request n back. */
export async function sendDeferred(
  url: string,
  connections: number,
  count: number,
  ready?: (n: number) => Promise<unknown> | undefined,
) {
  let next = 0;
  async function connection() {
    const socket = connect({ port: Number(new URL(url).port), host: "127.0.0.1", noDelay: true }).setEncoding(
      "latin1",
    );
    for (let n = next++; n < count; n = next++) {
      if (ready) await ready(n);
      const body = JSON.stringify({ query: READ, params: [1 + (n % ITEMS)] });
      socket.write(
        `POST /gateway/query HTTP/1.1\r\nHost: bench\r\napikey: ${ADMIN_KEY}\r\nX-Athena-Client: ${CLIENTS[n % 4]}\r\nX-Athena-Defer: true\r\n` +
          `Content-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
      );
      let answer = "";
      while (!answer.endsWith("}")) answer += (await once(socket, "data"))[0];
      if (!answer.startsWith("HTTP/1.1 202")) throw new Error(answer);
    }
    socket.destroy();
  }
  await Promise.all(Array.from({ length: connections }, connection));
}
