/** The rights that open some admin routes to an API key. No wildcard grants them. */
export const operatorRights = ["jobs.view", "jobs.operate"] as const;
export type OperatorRight = (typeof operatorRights)[number];
