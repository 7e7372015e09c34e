/** A wrong command line or setting. The process prints the message and exits with status 2. */
export class UsageError extends Error {}
