/** What to tell the operator about a call that waits for a job. */
export async function outcomeOf(call: Promise<{ done: boolean }>, whenDone: string): Promise<string> {
  return (await call).done ? whenDone : "The job has not ended yet. It goes on under Jobs.";
}
