import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, request } from "node:http";
import { request as secureRequest } from "node:https";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { paginateListObjectsV2, S3 } from "@aws-sdk/client-s3";
import { buildApp } from "fauxqs";

/** An HTTP status to answer with, "stall" to never answer, "cut" to break off the answer, a pause, another region, or undefined to pass. */
export type S3Fault = (
  request: IncomingMessage,
) => number | "stall" | "cut" | { silentMs?: number; movedTo?: string } | undefined;
export type TestS3 = Awaited<ReturnType<typeof startS3>>;

/**
 * The endpoint in ATHENA_BACKUP_S3_ENDPOINT, or else an emulator, under a prefix of its own. The service
 * reaches it through a front that can inject faults and that knows which multipart uploads are open.
 */
export async function startS3() {
  const given = process.env.ATHENA_BACKUP_S3_ENDPOINT ? process.env : {};
  const emulator = given.ATHENA_BACKUP_S3_ENDPOINT ? undefined : buildApp({ logger: false });
  const endpoint = given.ATHENA_BACKUP_S3_ENDPOINT ?? (await emulator.listen({ host: "127.0.0.1", port: 0 }));
  const Bucket = given.ATHENA_BACKUP_S3_BUCKET ?? "backups";
  const region = given.ATHENA_BACKUP_S3_REGION ?? "us-east-1";
  const credentials = {
    accessKeyId: given.ATHENA_BACKUP_S3_ACCESS_KEY ?? "test-access",
    secretAccessKey: given.ATHENA_BACKUP_S3_SECRET_KEY ?? "planted-s3-secret",
  };
  const client = new S3({
    endpoint,
    region,
    credentials,
    forcePathStyle: true,
    requestChecksumCalculation: "WHEN_REQUIRED",
  });
  await client.headBucket({ Bucket }).catch(() => client.createBucket({ Bucket }));

  const prefix = `test-${randomUUID()}/db`;
  /** Keys by upload id. */
  const openUploads = new Map<string, string>();
  let fault: S3Fault | undefined;

  const front = createServer(async (incoming, outgoing) => {
    const body = await buffer(incoming).catch(() => undefined);
    const verdict = body && fault?.(incoming);
    if (!body || verdict === "stall") return;
    if (typeof verdict === "number")
      return outgoing
        .writeHead(verdict)
        .end("<Error><Code>Injected</Code><Message>An injected fault</Message></Error>");
    if (typeof verdict === "object") {
      if (verdict.movedTo)
        return outgoing
          .writeHead(301, { "x-amz-bucket-region": verdict.movedTo })
          .end("<Error><Code>PermanentRedirect</Code><Message>Moved.</Message></Error>");
      await delay(verdict.silentMs);
    }
    const url = new URL(incoming.url, endpoint);
    if (emulator && incoming.method === "GET" && url.searchParams.has("uploads")) {
      // The emulator cannot list them.
      const uploads = [...openUploads].map(
        ([id, key]) => `<Upload><Key>${key}</Key><UploadId>${id}</UploadId></Upload>`,
      );
      return outgoing.end(`<ListMultipartUploadsResult>${uploads.join("")}</ListMultipartUploadsResult>`);
    }
    const send = url.protocol === "https:" ? secureRequest : request;
    const forwarded = send(url, { method: incoming.method, headers: incoming.headers }, async (answer) => {
      const content = await buffer(answer);
      const started = /<UploadId>(.*?)</.exec(
        url.searchParams.has("uploads") && incoming.method === "POST" ? content.toString() : "",
      );
      if (started) openUploads.set(started[1], decodeURIComponent(url.pathname).slice(Bucket.length + 2));
      if (incoming.method !== "PUT" && answer.statusCode < 300)
        openUploads.delete(url.searchParams.get("uploadId"));
      outgoing.writeHead(answer.statusCode, answer.headers);
      if (verdict === "cut")
        outgoing.write(content.subarray(0, content.length >> 1), () => outgoing.destroy());
      else outgoing.end(content);
    });
    forwarded.on("error", () => outgoing.destroy()).end(body);
  });
  await once(front.listen(0, "127.0.0.1"), "listening");

  return {
    prefix,
    endpoint,
    bucket: Bucket,
    openUploads,
    env: {
      ATHENA_BACKUP_S3_ENDPOINT: `http://127.0.0.1:${(front.address() as AddressInfo).port}`,
      ATHENA_BACKUP_S3_BUCKET: Bucket,
      ATHENA_BACKUP_S3_PREFIX: prefix,
      ATHENA_BACKUP_S3_REGION: region,
      ATHENA_BACKUP_S3_ACCESS_KEY: credentials.accessKeyId,
      ATHENA_BACKUP_S3_SECRET_KEY: credentials.secretAccessKey,
    },
    /** The same bucket, as an entry of `backup_stores`. */
    asStore: {
      endpoint: `http://127.0.0.1:${(front.address() as AddressInfo).port}`,
      bucket: Bucket,
      prefix,
      region,
      access_key: credentials.accessKeyId,
      secret_key: credentials.secretAccessKey,
    },
    fault(next: S3Fault | undefined) {
      fault = next;
    },
    put: (Key: string, Body: Buffer | string) => client.putObject({ Bucket, Key, Body }),
    get: async (Key: string) =>
      Buffer.from(await (await client.getObject({ Bucket, Key })).Body.transformToByteArray()),
    async keys(under = "") {
      const keys: string[] = [];
      for await (const page of paginateListObjectsV2({ client }, { Bucket, Prefix: `${prefix}/${under}` })) {
        keys.push(...(page.Contents ?? []).map(({ Key }) => Key));
      }
      return keys;
    },
    async close() {
      front.close().closeAllConnections();
      client.destroy();
      await emulator?.close();
    },
  };
}
