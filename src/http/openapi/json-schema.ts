import { z } from "zod";

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/** Describes what a caller may send (`input`) or will receive (`output`). */
export function toJsonSchema(schema: z.core.$ZodType, io: "input" | "output"): JsonSchema {
  const { $schema: _dialect, ...described } = z.toJSONSchema(schema, {
    io,
    override({ zodSchema, jsonSchema }) {
      if (io === "input") describeInput(zodSchema._zod.def, jsonSchema);
      // Answers may gain fields, which must not break a generated client.
      else if (jsonSchema.additionalProperties === false) delete jsonSchema.additionalProperties;
      dropNoise(jsonSchema);
    },
  });
  return described;
}

/** zod describes only the text that arrives, and leaves out what is known of the value that it stands for. */
function describeInput(definition: z.core.$ZodTypes["_zod"]["def"], described: JsonSchema): void {
  if (definition.type === "pipe" && definition.out._zod.def.type === "string")
    Object.assign(described, toJsonSchema(definition.out, "input"));
  if (definition.type === "default") {
    described.default = definition.defaultValue;
    if (typeof described.default === "number" && described.type === "string") described.type = "number";
  }
  for (const [name, field] of fieldsOf(described)) {
    if (isRefused(field)) delete described.properties?.[name];
  }
}

/** A field that is declared only so that its refusal can say why. */
function isRefused(field: JsonSchema): boolean {
  return field.not !== undefined || (field.anyOf?.some(isRefused) ?? false);
}

function dropNoise(described: JsonSchema): void {
  if (described.type !== "string" || described.format === "date-time" || described.format === "uuid")
    delete described.pattern;
  if (described.maximum === Number.MAX_SAFE_INTEGER) delete described.maximum;
  if (described.minimum === Number.MIN_SAFE_INTEGER) delete described.minimum;
}

export function fieldsOf({ properties = {} }: JsonSchema): [string, JsonSchema][] {
  return Object.entries(properties).map(([name, field]) => [name, typeof field === "object" ? field : {}]);
}
