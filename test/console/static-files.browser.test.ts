import { get } from "node:http";
import { expect, test } from "vitest";
import { consoleRoutes } from "../../src/http/console-routes.ts";
import { scratchDirectory } from "../support/postgres.ts";
import { testStack } from "../support/test-stack.ts";

test("serves the built files and nothing beside them", async () => {
  const { url, api } = await (await testStack()).start("api");
  const page = await api.get("/console", { "x-api-key": undefined });
  expect(page.headers.get("cache-control")).toBe("no-cache");
  expect(page.headers.get("content-security-policy")).toMatch(/^default-src 'none'; script-src 'self';/);
  expect(page.headers.get("content-security-policy")).not.toContain("unsafe");
  for (const path of ["/console", "/console/", "/console/jobs/12-ab?status=failed"]) {
    const script = await fetch(new URL(/src="([^"]+)"/.exec((await api.get(path)).text)[1], url + path));
    expect(script.headers.get("content-type"), path).toContain("text/javascript");
    expect(script.headers.get("cache-control")).toContain("immutable");
  }

  // Not fetch, which would resolve the dots before sending.
  const statusOf = (path: string) =>
    new Promise((resolve, reject) =>
      get(url, { path }, (answer) => resolve(answer.resume().statusCode)).on("error", reject),
    );
  for (const path of [
    "../cli/main.js",
    "..%2Fcli%2Fmain.js",
    "assets/%2e%2e/%2e%2e/cli/main.js",
    "assets/gone.js",
    "assets/",
  ])
    expect(await statusOf(`/console/${path}`), path).toBe(404);
});

test("says so when the console is not built", async () => {
  const [route] = consoleRoutes(await scratchDirectory());
  await expect(route.handle({} as never)).rejects.toMatchObject({
    status: 503,
    message: expect.stringContaining("npm run build"),
  });
});
