import { z } from "zod";
import { clientName, flagText, integerText, timestamp } from "./common.ts";
import { jobError, jobId, jobStatus } from "./jobs.ts";
import { offsetTime } from "./offset-time.ts";

const MAX_INT32 = 2_147_483_647;

const CLIENT_HINT = "Sent by the gateway's client, which acts on it itself. It changes nothing here.";

export const queryRequest = z.strictObject({
  query: z.string().regex(/\S/, "the query is empty"),
  params: z.array(z.unknown()).max(65_535).nullish(),
  driver: z.literal("postgresql", "only postgresql is served here, not Scylla or Supabase").optional(),
  schema_name: z
    .string()
    .refine((name) => name !== "" && new TextEncoder().encode(name).length <= 63, "expected 1 to 63 bytes")
    .nullish()
    .describe("Searched before public"),
  execution_mode: z
    .enum(["single_transaction", "per_statement"])
    .nullish()
    .describe("With per_statement, each statement commits by itself, and the request runs at most once"),
  strip_nulls: z.boolean().nullish(),
  operation: z
    .enum(["select", "insert", "update", "delete", "ddl", "transaction", "unknown"])
    .nullish()
    .describe(CLIENT_HINT),
  expectedShape: z
    .enum(["rows", "single", "maybe-single", "affected-only", "none"])
    .nullish()
    .describe(CLIENT_HINT),
});
export type QueryRequest = z.infer<typeof queryRequest>;

function notServed(what: string): z.ZodOptional<z.ZodNever> {
  return z.never({ error: `${what} not served here; send this request to the gateway` }).optional();
}

export const gatewayHeaders = z.object({
  "x-athena-client": z
    .string({ error: "name the client database in this header" })
    .pipe(
      clientName.refine(
        (name) => name !== "custom_supabase",
        "Supabase over REST is not served here; send this request to the gateway",
      ),
    ),
  "x-strip-nulls": flagText.optional(),
  "x-athena-sdk": z.string().optional().describe("Makes `data` the rows, as the gateway's client expects"),
  "x-supabase-url": notServed("Supabase over REST is"),
  "x-supabase-key": notServed("Supabase over REST is"),
  "x-jdbc-url": notServed("a direct database URI is"),
  "x-athena-jdbc-url": notServed("a direct database URI is"),
  "x-pg-uri": notServed("a direct database URI is"),
  "x-publish-event": flagText
    .refine((publish) => !publish, "events are not published here; send this request to the gateway")
    .optional(),
  "x-athena-defer": flagText.default(false),
  "idempotency-key": z.string().min(1).max(255).optional(),
  "x-athena-priority": integerText(-MAX_INT32, MAX_INT32).optional(),
  "x-athena-run-at": offsetTime
    .transform((text) => new Date(Math.max(Date.parse(text), 0)))
    .refine((time) => time.getUTCFullYear() <= 9999, "the year is past 9999")
    .optional(),
  "x-athena-order-key": z
    .string()
    // A header arrives as bytes, and the same key may be given to enqueue_query as text.
    .transform((bytes, context) => {
      try {
        return new TextDecoder("utf-8", { fatal: true }).decode(
          Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)),
        );
      } catch {
        context.addIssue("expected text in UTF-8");
        return z.NEVER;
      }
    })
    .refine((key) => key !== "" && [...key].length <= 200, "expected 1 to 200 characters")
    .optional(),
  "x-athena-ordered": flagText.optional(),
  "x-athena-timeout-ms": integerText(1, MAX_INT32).optional(),
  "x-athena-max-attempts": integerText(1, 100).optional(),
});
export type GatewayHeaders = z.infer<typeof gatewayHeaders>;

export const deferredReceipt = z.object({
  request_id: jobId,
  status: jobStatus,
  kind: z.string(),
  client_name: z.string(),
  status_url: z.string(),
  client: z.string().describe("The gateway's name for client_name"),
  route: z.string(),
});
export type DeferredReceipt = z.infer<typeof deferredReceipt>;

export const resultPage = z.object({
  columns: z.array(z.object({ name: z.string(), type: z.string() })),
  rows: z.array(z.record(z.string(), z.unknown())),
  next_cursor: z.string().nullable(),
});
export type ResultPage = z.infer<typeof resultPage>;

export const postProcessing = z.object({
  grouped: z.array(
    z.object({
      label: z.string().nullable(),
      rows: resultPage.shape.rows,
      sum: z.number().optional(),
      aggregation: z.number().optional(),
    }),
  ),
});

export const notice = z.object({
  severity: z.string(),
  sqlstate: z.string(),
  message: z.string(),
  detail: z.string().optional(),
  hint: z.string().optional(),
});
export type Notice = z.infer<typeof notice>;

export const queryResult = resultPage.extend({
  command: z.string(),
  row_count: z.number(),
  count: z.number().optional(),
  post_processing: postProcessing.optional(),
  notices: z.array(notice).optional().describe("What PostgreSQL said beside the result, if anything"),
});
export type QueryResult = z.infer<typeof queryResult>;

export const deferredStatus = z.object({
  request_id: jobId,
  kind: z.string(),
  client_name: z.string(),
  status: jobStatus,
  attempts: z.number(),
  created_at: timestamp,
  run_at: timestamp,
  started_at: timestamp.nullable(),
  completed_at: timestamp.nullable(),
  error: jobError.nullable(),
  result: queryResult.nullable(),
  // The rest is the same again, as the gateway's status route gives it.
  client: z.string(),
  method: z.string(),
  route: z.string(),
  storage: z.string(),
  deferred_reason: z.string().nullable(),
  updated_at: timestamp,
  next_attempt_at: timestamp.nullable(),
  error_message: z.string().nullable(),
  result_summary: z.record(z.string(), z.unknown()).nullable(),
});
export type DeferredStatus = z.infer<typeof deferredStatus>;

const MAX_WAIT_SECONDS = 60;

export const statusQuery = z.strictObject({
  wait: z
    .string()
    .regex(/^\d+(\.\d+)?$/, "expected a number of seconds")
    .transform((text) => Math.min(Number(text), MAX_WAIT_SECONDS))
    .default(0),
});

export const resultQuery = z.strictObject({
  cursor: z
    .string()
    .regex(/^\d{1,9}-\d{1,9}$/, "expected a next_cursor from an earlier page")
    .optional(),
  format: z.enum(["json", "ndjson", "csv"]).default("json"),
});
