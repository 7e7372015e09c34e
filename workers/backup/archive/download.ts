import { Readable } from "node:stream";
import { notFound } from "../../../src/http/http-error.ts";
import { fileName, wrappingOf } from "./archive-keys.ts";
import type { Copies } from "./archives.ts";
import { withGoodCopy } from "./next-copy.ts";
import { confirmBytes } from "./read-archive.ts";

interface Download {
  contentType: string;
  headers: Record<string, string>;
  content: Readable;
}

/** A file name may hold anything, so the header gets a plain form and an encoded one. */
function attachment(name: string): string {
  const encoded = encodeURIComponent(name).replace(
    /['()*]/g,
    (char) => `%${char.charCodeAt(0).toString(16)}`,
  );
  return `attachment; filename="${name.replace(/[^\w.-]/g, "_")}"; filename*=UTF-8''${encoded}`;
}

/** What is sent cannot be taken back, so where there is a choice of copies, one is read through and checked first. */
export function download(found: Copies, only: string | undefined, signal: AbortSignal): Promise<Download> {
  const copies = found.copies.filter(({ home }) => (only ?? home.name) === home.name);
  if (copies.length === 0) throw notFound(`copy in the store "${only}"`);
  return withGoodCopy(
    { ...found, copies },
    () => {},
    async (archive, skipped) => {
      if (copies.length > 1) await confirmBytes(archive, signal);
      const { key, size, home } = archive;
      const { compression, encrypted } = wrappingOf(key);
      const passedOver = only === undefined ? skipped.map(({ store }) => store).join(", ") : "";
      return {
        contentType: compression && !encrypted ? `application/${compression}` : "application/octet-stream",
        headers: {
          "content-disposition": attachment(fileName(key)),
          "content-length": String(size),
          "x-athena-backup-store": home.name,
          ...(passedOver && { "x-athena-skipped-copies": passedOver }),
        },
        content: Readable.from(home.store.read(key, signal), { objectMode: false }),
      };
    },
  );
}
