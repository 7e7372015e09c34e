import type { ObjectStore, StoredObject } from "./object-store.ts";

/** Shows a store's objects under another prefix, so that an archive has one key in all stores. */
export function underPrefix(store: ObjectStore, own: string, shown: string): ObjectStore {
  if (own === shown) return store;
  const real = (key: string): string => own + key.slice(shown.length);
  const renamed = (object: StoredObject): StoredObject => ({
    ...object,
    key: shown + object.key.slice(own.length),
  });
  const presign = store.presign?.bind(store);
  return {
    async *list(prefix) {
      for await (const object of store.list(real(prefix))) yield renamed(object);
    },
    stat: (key) => store.stat(real(key)).then((object) => object && renamed(object)),
    read: (key, signal) => store.read(real(key), signal),
    readText: (key) => store.readText(real(key)),
    writeText: (key, text) => store.writeText(real(key), text),
    remove: (key) => store.remove(real(key)),
    startUpload: (key, signal, expectedBytes) => store.startUpload(real(key), signal, expectedBytes),
    abortUpload: (key, id) => store.abortUpload(real(key), id),
    presign: presign && ((key, seconds) => presign(real(key), seconds)),
  };
}
