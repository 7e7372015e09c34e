/** Loaded on first use: it takes 2.5 MB, and a process that runs no backup or restore starts no programs. */
export async function loadExeca(): Promise<typeof import("execa").execa> {
  return (await import("execa")).execa;
}
