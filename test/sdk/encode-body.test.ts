import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeBody } from "../../sdk/encode-body.ts";
import { createClient, decimal } from "../../sdk/index.ts";

class Point {
  x = 1;
  y = undefined;
}
class Sealed {
  #secret = 1;
  get secret() {
    return this.#secret;
  }
}
const shared = { a: 1 };
const cycle = { inner: [] };
cycle.inner.push(cycle);

test.each(
  [
    [Buffer.from("ohio").subarray(1, 3), '"\\\\x6869"'],
    [new Uint8Array(0), '"\\\\x"'],
    [new Uint8Array([0, 255]).buffer, '"\\\\x00ff"'],
    [new DataView(new Uint8Array([1, 2, 3]).buffer, 1, 1), '"\\\\x02"'],
    [new Float32Array([0.5, Number.NaN]), '[0.5,"NaN"]'],
    [new BigInt64Array([9007199254740993n]), "[9007199254740993]"],
    [[Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY], '["Infinity","-Infinity"]'],
    [new Set([decimal("1.50"), new Set(["a"])]), '[1.50,["a"]]'],
    [new Map([["__proto__", 1n]]), '{"__proto__":1}'],
    [[undefined, new Array(1)], "[null,[null]]"],
    [new Date(0), '"1970-01-01T00:00:00.000Z"'],
    [new Point(), '{"x":1}'],
    [{ toJSON: () => new Set([1]) }, "[1]"],
    [new URL("http://127.0.0.1/a"), '"http://127.0.0.1/a"'],
    [[Object("a"), Object(1), Object(false)], '["a",1,false]'],
    [[shared, shared, Object.create(null)], '[{"a":1},{"a":1},{}]'],
    [runInNewContext("[new Set([1]), new Uint8Array([1]), {}]"), '[[1],"\\\\x01",{}]'],
  ].map(([value, json]) => ({ value, json })),
)("sends $json", ({ value, json }) => {
  expect(encodeBody({ params: [{ deep: value }] })).toBe(`{"params":[{"deep":${json}}]}`);
});

test.each(
  [
    [() => 1, "is a function"],
    [Symbol("s"), "is a symbol"],
    [new Date(Number.NaN), "is an invalid Date"],
    [new Map([[1, 2]]), "not a string"],
    [Promise.resolve(1), "instance of Promise"],
    [new Blob(["a"]), "instance of Blob"],
    [/a/, "instance of RegExp"],
    [Object.assign(new Error("lost"), { code: 1 }), "instance of Error"],
    [new Sealed(), "instance of Sealed"],
    [{ toJSON: () => null }, "gives null"],
    [cycle, ".inner[0] refers to an object that contains it"],
  ].map(([value, why]) => ({ value, why })),
)("refuses before sending: $why", async ({ value, why }) => {
  let sent = 0;
  const api = createClient({ url: "http://127.0.0.1", key: "k", fetch: async () => Response.json(sent++) });
  const refusal = (path: string) => ({
    code: "invalid_request",
    message: expect.stringContaining(why),
    details: { path: expect.stringContaining(path) },
  });
  await expect(api.query({ query: "SELECT $1", params: [value] })).rejects.toMatchObject(
    refusal("params[0]"),
  );
  await expect(api.defer.insert({ table_name: "t", insert_body: [{ a: [value] }] })).rejects.toMatchObject(
    refusal("insert_body[0].a[0]"),
  );
  expect(sent).toBe(0);
});

test("plain JSON is sent as JSON.stringify writes it", () => {
  fc.assert(
    fc.property(fc.jsonValue(), (value) => encodeBody({ value }) === JSON.stringify({ value })),
    { seed: 1 },
  );
});
