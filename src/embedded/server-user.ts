import { stat } from "node:fs/promises";
import { execa } from "execa";
import { UsageError } from "../config/usage-error.ts";

/** Spawn options that switch to the server's user. Empty when that is the current user. */
export interface ServerUser {
  uid?: number;
  gid?: number;
}

export const isRoot = (): boolean => process.getuid?.() === 0;

/** PostgreSQL refuses to run as root, and as anyone but the owner of its data. */
export async function chooseServerUser(pgData: string): Promise<ServerUser> {
  if (!isRoot()) return {};
  const owner = await stat(pgData).catch(() => undefined);
  if (owner?.uid === 0) {
    throw new UsageError(
      `${pgData} belongs to root, and PostgreSQL does not run as root. Give it to another user with chown -R.`,
    );
  }
  if (owner) return { uid: owner.uid, gid: owner.gid };
  for (const name of ["postgres", "nobody"]) {
    const uid = await execa("id", ["-u", name], { reject: false });
    if (uid.failed) continue;
    return { uid: Number(uid.stdout), gid: Number((await execa("id", ["-g", name])).stdout) };
  }
  throw new UsageError(
    'PostgreSQL does not run as root, and there is no user "postgres" or "nobody". Run as an ordinary user.',
  );
}

/** Whether the user can enter this directory, or run this program. */
export async function canReach(user: ServerUser, path: string): Promise<boolean> {
  return !(await execa("test", ["-x", path], { ...user, cwd: "/", reject: false })).failed;
}
