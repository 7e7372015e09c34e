import type { ReactNode } from "react";
import { createStore, useStore } from "../store.ts";
import { Icon } from "./icon.tsx";

interface Toast {
  id: number;
  tone: "good" | "bad";
  text: string;
}

const SHOWN_MS = 5000;
const toasts = createStore<Toast[]>([]);
let lastId = 0;

function dismiss(id: number): void {
  toasts.set(toasts.get().filter((each) => each.id !== id));
}

/** A failure stays until it is dismissed. */
export function toast(tone: Toast["tone"], text: string): void {
  const id = ++lastId;
  toasts.set([
    ...toasts.get().filter((each) => each.tone === "bad" && each.text !== text),
    { id, tone, text },
  ]);
  if (tone === "good") setTimeout(() => dismiss(id), SHOWN_MS);
}

export function Toasts(): ReactNode {
  return (
    <div className="toasts" aria-live="polite">
      {useStore(toasts).map(({ id, tone, text }) => (
        <div key={id} className={`toast ${tone}`}>
          <Icon name={tone === "good" ? "check" : "alert"} />
          <span className="grow">{text}</span>
          <button type="button" className="quiet" aria-label="Close message" onClick={() => dismiss(id)}>
            <Icon name="close" />
          </button>
        </div>
      ))}
    </div>
  );
}
