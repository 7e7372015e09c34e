import { type Html, html } from "./html.ts";
import { fieldsOf, type JsonSchema } from "./json-schema.ts";

const LIMITS = {
  minimum: "at least",
  exclusiveMinimum: "over",
  maximum: "at most",
  exclusiveMaximum: "under",
  minLength: "shortest",
  maxLength: "longest",
  minItems: "fewest items",
  maxItems: "most items",
  pattern: "matches",
  default: "default",
};

export function renderFields(schema: JsonSchema): Html | undefined {
  const fields = shapesOf(schema).flatMap((shape) =>
    fieldsOf(shape).map(([name, field]) => renderField(name, field, shape.required?.includes(name) ?? false)),
  );
  return fields.length > 0 ? html`<ul class="fields">${fields}</ul>` : undefined;
}

export function renderField(name: string, field: JsonSchema, required: boolean): Html {
  const facts = [typeName(field), ...(required ? [] : ["optional"]), ...shapesOf(field).flatMap(limitsOf)];
  const description = field.description && html`<div>${field.description}</div>`;
  return html`<li><code>${name}</code> <span class="muted">${facts.join(" · ")}</span>${description}${renderFields(field)}</li>`;
}

function alternativesOf(schema: JsonSchema): JsonSchema[] | undefined {
  return schema.anyOf ?? schema.oneOf;
}

function itemOf({ items }: JsonSchema): JsonSchema | undefined {
  return typeof items === "object" && !Array.isArray(items) ? items : undefined;
}

/** The schema itself, and whatever it may be or hold a list of. */
function shapesOf(schema: JsonSchema): JsonSchema[] {
  const item = itemOf(schema);
  return [schema, ...(alternativesOf(schema) ?? (item ? [item] : [])).flatMap(shapesOf)];
}

function typeName(schema: JsonSchema): string {
  const values = schema.const === undefined ? schema.enum : [schema.const];
  const choices = values?.map((value) => JSON.stringify(value)) ?? alternativesOf(schema)?.map(typeName);
  if (choices) return choices.join(" | ");
  const item = itemOf(schema);
  if (item) return `array<${typeName(item)}>`;
  return schema.format ?? [schema.type ?? "any"].flat().join(" | ");
}

function limitsOf(schema: JsonSchema): string[] {
  return Object.entries(LIMITS)
    .filter(([keyword]) => schema[keyword] !== undefined && schema[keyword] !== "")
    .map(([keyword, words]) => `${words} ${schema[keyword]}`);
}
