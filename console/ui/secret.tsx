import { type ReactNode, useRef } from "react";
import { ActionButton } from "./actions.tsx";

export function Secret({ children }: { children: string }): ReactNode {
  const shown = useRef<HTMLElement>(null);
  async function copy(): Promise<string> {
    // A page on plain HTTP has no clipboard of its own, but may copy what is selected.
    if (navigator.clipboard) await navigator.clipboard.writeText(children);
    else {
      getSelection()?.selectAllChildren(shown.current as HTMLElement);
      if (!document.execCommand("copy")) throw new Error("It is selected. Press Ctrl-C to copy it.");
    }
    return "Copied";
  }
  return (
    <>
      <code ref={shown}>{children}</code> <ActionButton run={copy}>Copy</ActionButton>
    </>
  );
}
