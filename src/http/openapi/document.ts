import http from "node:http";
import { z } from "zod";
import { errorEnvelope } from "../../api/common.ts";
import { packageVersion } from "../../package-root.ts";
import { publicPath } from "../open-routes.ts";
import type { Access, ResponseShape, Route } from "../route.ts";
import { fieldsOf, type JsonSchema, toJsonSchema } from "./json-schema.ts";

export type Content = Record<string, { schema?: JsonSchema }>;

export interface Parameter {
  name: string;
  in: "path" | "query" | "header";
  required: boolean;
  description?: string;
  schema: JsonSchema;
}

export interface Operation {
  operationId: string;
  tags: [string];
  summary: string;
  description: string;
  security: Record<string, string[]>[];
  parameters: Parameter[];
  requestBody?: { required: boolean; content: Content };
  responses: Record<string, { description: string; content: Content }>;
}

export interface OpenApiDocument {
  openapi: string;
  info: { title: string; version: string; description: string };
  tags: { name: string }[];
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: { Error: JsonSchema }; securitySchemes: typeof SECURITY_SCHEMES };
}

const SECURITY_SCHEMES = {
  keyHeader: { type: "apiKey", in: "header", name: "X-API-Key" },
  shortKeyHeader: { type: "apiKey", in: "header", name: "apikey" },
  athenaKeyHeader: { type: "apiKey", in: "header", name: "X-Athena-Key" },
  adminKeyHeader: { type: "apiKey", in: "header", name: "X-Athena-Admin-Key" },
  bearer: { type: "http", scheme: "bearer" },
  keyParameter: { type: "apiKey", in: "query", name: "api_key" },
};

const WHO_MAY_CALL: Record<Access, string> = {
  open: "Needs no key.",
  admin: "Takes the admin key.",
  gateway: "Takes the admin key, or an API key with the right.",
};

const INTRODUCTION =
  "Deferred queries, backups and maintenance for the Athena database gateway. " +
  "Send a key as the X-API-Key, apikey or X-Athena-Key header, as Authorization: Bearer, or as ?api_key= or ?apikey=.";

export function describeRoutes(routes: Route[]): OpenApiDocument {
  const paths: OpenApiDocument["paths"] = {};
  for (const route of routes) {
    const path = publicPath(route.path);
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: describeRoute(route) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "athena-jobs", version: packageVersion, description: INTRODUCTION },
    tags: [...new Set(["gateway", ...routes.map(tagOf).sort()])].map((name) => ({ name })),
    paths,
    components: {
      schemas: { Error: toJsonSchema(errorEnvelope, "output") },
      securitySchemes: SECURITY_SCHEMES,
    },
  };
}

function describeRoute(route: Route): Operation {
  const body = route.body && toJsonSchema(route.body, "input");
  const answers = Object.entries(route.responses).map(([status, shape]) => [
    status,
    { description: http.STATUS_CODES[status] ?? status, content: describeAnswer(shape) },
  ]);
  return {
    operationId: operationId(route),
    tags: [tagOf(route)],
    summary: route.summary,
    description: route.right
      ? `Takes the admin key, or an API key with the right ${route.right}.`
      : WHO_MAY_CALL[route.access],
    security: route.access === "open" ? [] : Object.keys(SECURITY_SCHEMES).map((name) => ({ [name]: [] })),
    parameters: [
      ...describeParameters(route.params, "path"),
      ...describeParameters(route.query, "query"),
      ...describeParameters(route.headers, "header"),
    ],
    requestBody: body && { required: Boolean(body.required?.length), content: json(body) },
    responses: {
      ...Object.fromEntries(answers),
      default: { description: "An error", content: json({ $ref: "#/components/schemas/Error" }) },
    },
  };
}

function describeParameters(schema: z.ZodType | undefined, place: Parameter["in"]): Parameter[] {
  const described = schema ? toJsonSchema(schema, "input") : {};
  return fieldsOf(described).map(([name, { description, ...field }]) => ({
    name,
    in: place,
    required: described.required?.includes(name) ?? false,
    description,
    schema: field,
  }));
}

function describeAnswer(shape: ResponseShape): Content {
  if (typeof shape === "string") return { [shape]: {} };
  const schema =
    "bare" in shape
      ? shape.bare
      : z.object({ status: z.literal("success"), message: z.string(), data: shape });
  return json(toJsonSchema(schema, "output"));
}

function json(schema: JsonSchema): Content {
  return { "application/json": { schema } };
}

/** `/admin/jobs/:id` is under "jobs", and `/health` under "health". */
function tagOf({ access, path }: Route): string {
  return access === "admin" ? (path.split("/")[2] ?? access) : access;
}

/** `GET /admin/jobs/:id` is `getAdminJobsById`. */
function operationId({ method, path }: Route): string {
  const words = path.replace(/[:*]/g, "by/").match(/[a-z\d]+/gi) ?? ["index"];
  return method.toLowerCase() + words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
}
