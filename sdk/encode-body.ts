import { RawJson, stringifyExactJson } from "../src/api/exact-json.ts";
import { AthenaJobsError } from "./error.ts";

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));
const HEX_CHUNK_BYTES = 8192;

/** A request body as JSON. A value that JSON lacks is written as PostgreSQL reads it, or refused. */
export function encodeBody(body: unknown): string {
  return stringifyExactJson(toWire(body, { path: [], ancestors: new Set() }));
}

interface Place {
  path: (string | number)[];
  ancestors: Set<object>;
}

function refuse({ path }: Place, problem: string): never {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`));
  const where = steps.join("").replace(/^\./, "") || "The request";
  throw new AthenaJobsError(0, "invalid_request", `${where} ${problem} Nothing was sent.`, { path: where });
}

/** Unlike `instanceof`, it also knows values from another frame or VM context. */
function kindOf(value: object): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}

function toWire(value: unknown, place: Place): unknown {
  if (typeof value === "function" || typeof value === "symbol")
    refuse(place, `is a ${typeof value}, which has no value in SQL.`);
  // JavaScript's words for these three are PostgreSQL's too.
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (typeof value !== "object" || value === null || value instanceof RawJson) return value;
  if (place.ancestors.has(value)) refuse(place, "refers to an object that contains it.");
  place.ancestors.add(value);
  const wire = objectToWire(value, place);
  place.ancestors.delete(value);
  return wire;
}

function objectToWire(value: object, place: Place): unknown {
  const kind = kindOf(value);
  // Before toJSON, which a Buffer has.
  if (kind === "Uint8Array" || kind === "Uint8ClampedArray" || kind === "DataView") {
    const { buffer, byteOffset, byteLength } = value as ArrayBufferView;
    return byteaText(new Uint8Array(buffer, byteOffset, byteLength));
  }
  if (kind === "ArrayBuffer" || kind === "SharedArrayBuffer")
    return byteaText(new Uint8Array(value as ArrayBuffer));
  if (kind === "Date" && Number.isNaN((value as Date).getTime())) refuse(place, "is an invalid Date.");

  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === "function") {
    const json: unknown = toJSON.call(value, String(place.path.at(-1) ?? ""));
    // Date libraries give null for an invalid date.
    if (json === undefined || json === null)
      refuse(place, `has a toJSON() that gives ${json}, so it may be invalid. For NULL, pass null.`);
    if (json !== value) return toWire(json, place);
  }

  if (["Number", "String", "Boolean", "BigInt"].includes(kind)) return toWire(value.valueOf(), place);
  if (Array.isArray(value) || kind === "Set" || ArrayBuffer.isView(value))
    return Array.from(value as Iterable<unknown>, (item, index) => memberToWire(index, item, place));
  const entries = kind === "Map" ? mapEntries(value, place) : fields(value, kind, place);
  return Object.fromEntries(entries.map(([key, member]) => [key, memberToWire(key, member, place)]));
}

function memberToWire(step: string | number, member: unknown, place: Place): unknown {
  place.path.push(step);
  const wire = toWire(member, place);
  place.path.pop();
  return wire;
}

function mapEntries(map: object, place: Place): [string, unknown][] {
  const entries = [...(map as Map<string, unknown>)];
  if (entries.some(([key]) => typeof key !== "string"))
    refuse(place, "is a Map with a key that is not a string.");
  return entries;
}

/** An instance with no fields to see, such as a Promise or a Blob, keeps its content where we cannot read it. */
function fields(value: object, kind: string, place: Place): [string, unknown][] {
  const entries = Object.entries(value);
  const prototype: object | null = Object.getPrototypeOf(value);
  const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null;
  if (kind === "Error" || kind === "Promise" || (entries.length === 0 && !isPlain)) {
    const name = value.constructor?.name || kind;
    refuse(place, `is an instance of ${name}, whose content JSON would lose. Pass the value that it holds.`);
  }
  return entries;
}

function byteaText(bytes: Uint8Array): string {
  let text = "\\x";
  // In chunks, since a string grown a byte at a time takes many times its size in memory.
  for (let at = 0; at < bytes.length; at += HEX_CHUNK_BYTES)
    text += Array.from(bytes.subarray(at, at + HEX_CHUNK_BYTES), (byte) => HEX[byte]).join("");
  return text;
}
