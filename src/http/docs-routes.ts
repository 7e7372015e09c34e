import { stringify } from "yaml";
import { describeRoutes } from "./openapi/document.ts";
import { PAGE_POLICY, renderPage } from "./openapi/render-page.ts";
import { defineRoute, type Route } from "./route.ts";

/** Each is made on its first request: the list is not whole before then, and most processes are never asked. */
export function docsRoutes(listRoutes: () => Route[]): Route[] {
  let yaml: string | undefined;
  let page: string | undefined;
  return [
    defineRoute({
      method: "GET",
      path: "/openapi.yaml",
      summary: "This API as an OpenAPI 3.1 document",
      access: "open",
      responses: { 200: "application/yaml" },
      handle() {
        // Many OpenAPI tools refuse aliases, and read YAML 1.1, in which a bare `no` is a boolean.
        yaml ??= stringify(describeRoutes(listRoutes()), {
          aliasDuplicateObjects: false,
          compat: "yaml-1.1",
        });
        return { contentType: "application/yaml; charset=utf-8", content: yaml };
      },
    }),
    defineRoute({
      method: "GET",
      path: "/docs",
      summary: "This API as a page to browse",
      access: "open",
      responses: { 200: "text/html" },
      handle() {
        page ??= renderPage(describeRoutes(listRoutes()));
        return {
          contentType: "text/html; charset=utf-8",
          headers: { "content-security-policy": PAGE_POLICY, "referrer-policy": "no-referrer" },
          content: page,
        };
      },
    }),
  ];
}
