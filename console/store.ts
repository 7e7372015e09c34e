import { useSyncExternalStore } from "react";

export interface Store<Value> {
  get(): Value;
  set(value: Value): void;
  subscribe(listener: () => void): () => void;
}

/** A value that outlives the pages that show it. */
export function createStore<Value>(initial: Value): Store<Value> {
  let current = initial;
  const listeners = new Set<() => void>();
  return {
    get: () => current,
    set(value) {
      current = value;
      for (const listener of listeners) listener();
    },
    subscribe(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  };
}

/** A store that also outlives a reload, where the browser allows storage. */
export function savedStore<Value>(
  area: "sessionStorage" | "localStorage",
  name: string,
  initial: Value,
): Store<Value> {
  const key = `athena-jobs.${name}`;
  const store = createStore(initial);
  try {
    store.set(JSON.parse(window[area].getItem(key) ?? "null") ?? initial);
  } catch {
    // Storage is blocked, so the value lasts until the page is reloaded.
  }
  store.subscribe(() => {
    try {
      window[area].setItem(key, JSON.stringify(store.get()));
    } catch {
      // As above.
    }
  });
  return store;
}

export function useStore<Value>(store: Store<Value>): Value {
  return useSyncExternalStore(store.subscribe, store.get);
}
