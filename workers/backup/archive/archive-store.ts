import { type ObjectStore, type StoredObject, StoreError } from "../store/object-store.ts";
import { clientFolder, looksLikeArchive } from "./archive-keys.ts";
import { MANIFEST_SUFFIX, type Manifest, parseManifest } from "./manifest.ts";

/** One store's copy of an archive. */
export interface Archive extends StoredObject {
  home: ArchiveStore;
  /** Undefined for an archive that we did not write. */
  manifest: Manifest | undefined;
  /** Why it cannot be trusted. */
  problem: string | undefined;
  /** Why the store would not give its manifest, as in a cold storage class. */
  manifestError?: StoreError;
}

/** The archives in one store, and their manifests. */
export class ArchiveStore {
  readonly name: string;
  readonly store: ObjectStore;
  readonly bucket: string | null;
  readonly #prefix: string;

  constructor(name: string, store: ObjectStore, prefix: string, bucket: string | null) {
    this.name = name;
    this.store = store;
    this.bucket = bucket;
    this.#prefix = prefix;
  }

  saveManifest(key: string, manifest: Manifest): Promise<void> {
    return this.store.writeText(key + MANIFEST_SUFFIX, `${JSON.stringify(manifest, null, 2)}\n`);
  }

  /** The archive goes first, so that none is ever there without its manifest. True if the bucket keeps its bytes. */
  async remove(key: string): Promise<boolean> {
    const keptAsVersion = await this.store.remove(key);
    await this.store.remove(key + MANIFEST_SUFFIX);
    return keptAsVersion;
  }

  async *objects(clientName: string | undefined): AsyncGenerator<StoredObject> {
    const folder = clientName === undefined ? `${this.#prefix}/` : clientFolder(this.#prefix, clientName);
    for await (const object of this.store.list(folder)) if (looksLikeArchive(object.key)) yield object;
  }

  async withManifest(object: StoredObject): Promise<Archive> {
    let text: string | undefined;
    try {
      text = await this.store.readText(object.key + MANIFEST_SUFFIX);
    } catch (error) {
      if (!(error instanceof StoreError) || error.transient) throw error;
      return { ...object, home: this, manifest: undefined, problem: undefined, manifestError: error };
    }
    const manifest = text === undefined ? undefined : parseManifest(text);
    const problem =
      text !== undefined && !manifest
        ? `its manifest, ${object.key}${MANIFEST_SUFFIX}, cannot be read`
        : manifest && problemOf(object, manifest);
    return { ...object, home: this, manifest, problem };
  }
}

export function problemOf({ size }: StoredObject, manifest: Manifest): string | undefined {
  if (manifest.size_bytes !== size) return `it has ${size} bytes, and was stored with ${manifest.size_bytes}`;
  return manifest.damaged ? `it failed verification: ${manifest.verification_error}` : undefined;
}
