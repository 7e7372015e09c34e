import type { ReactNode } from "react";
import { useRights } from "../rights.ts";
import { api } from "../session.ts";
import { ActionButton } from "../ui/actions.tsx";

export type QueueOf = { kind: string } | { client: string };

/** Pauses or resumes a kind's or a client's queue. Without `text`, it is a table row's button. */
export function PauseButton({
  of,
  paused,
  text,
}: {
  of: QueueOf;
  paused: boolean;
  text?: string;
}): ReactNode {
  const rights = useRights();
  const name = "kind" in of ? of.kind : of.client;
  // A kind's queue holds the jobs of every client.
  const allowed = "kind" in of ? rights.operates(of.kind) && rights.client === null : rights.operates();
  if (!allowed) return null;
  async function run(): Promise<string> {
    const { queues } = api();
    if ("kind" in of) await (paused ? queues.resume(name) : queues.pause(name));
    else await (paused ? queues.resumeClient(name) : queues.pauseClient(name));
    return `${paused ? "Resumed" : "Paused"} ${name}`;
  }
  const verb = paused ? "Resume" : "Pause";
  return (
    <ActionButton run={run} look={text ? "primary" : undefined} label={text ?? `${verb} ${name}`}>
      {text ?? verb}
    </ActionButton>
  );
}
