import { readFile, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { execa } from "execa";

const pidFile = (pgData: string): string => join(pgData, "postmaster.pid");

export async function readPostmaster(pgData: string): Promise<{ pid: number; ready: boolean }> {
  const lines = (await readFile(pidFile(pgData), "utf8").catch(() => "")).split("\n");
  return { pid: Number(lines[0]), ready: lines[7]?.trim() === "ready" };
}

/** Goes on the server's command line, to tell it from a process that was given its pid later. */
export async function clusterName(pgData: string): Promise<string> {
  const { dev, ino } = await stat(pgData, { bigint: true });
  return `athena-${dev}-${ino}-jobs`;
}

/** Shuts down a server that a killed process left on this data. The caller must be the data's only user. */
export async function stopOrphan(pgData: string): Promise<void> {
  const { pid } = await readPostmaster(pgData);
  const name = await clusterName(pgData);
  const isRunning = async (): Promise<boolean> => pid > 0 && (await commandLine(pid)).includes(name);
  const deadline = Date.now() + 60_000;
  if (await isRunning()) interrupt(pid);
  while (await isRunning()) {
    if (Date.now() > deadline) {
      throw new Error(
        `The PostgreSQL left running on ${pgData} does not stop. End process ${pid} and retry.`,
      );
    }
    await delay(25);
  }
  // PostgreSQL would take a reused pid for a live server. Its shared memory still guards against a real one.
  await rm(pidFile(pgData), { force: true });
}

function interrupt(pid: number): void {
  try {
    process.kill(pid, "SIGINT");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
  }
}

async function commandLine(pid: number): Promise<string> {
  if (process.platform === "linux") return readFile(`/proc/${pid}/cmdline`, "utf8").catch(() => "");
  return (await execa("ps", ["-ww", "-o", "command=", "-p", String(pid)], { reject: false })).stdout;
}
