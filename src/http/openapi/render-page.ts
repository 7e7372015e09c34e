import { createHash } from "node:crypto";
import type { Content, OpenApiDocument, Operation } from "./document.ts";
import { type Html, html } from "./html.ts";
import { PAGE_STYLE } from "./page-style.ts";
import { renderField, renderFields } from "./render-schema.ts";

const PARAMETER_HEADINGS = { path: "Path", query: "Query string", header: "Headers" };

/** Allows the page's own style sheet and nothing else. */
export const PAGE_POLICY = [
  "default-src 'none'",
  `style-src 'sha256-${createHash("sha256").update(PAGE_STYLE).digest("base64")}'`,
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

export function renderPage({ info, tags, paths, components }: OpenApiDocument): string {
  const operationsUnder = (tag: string): Html[] =>
    Object.entries(paths).flatMap(([path, methods]) =>
      Object.entries(methods)
        .filter(([, operation]) => operation.tags.includes(tag))
        .map(([method, operation]) => renderOperation(method, path, operation)),
    );
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${info.title} API</title>
<style>${{ markup: PAGE_STYLE }}</style>
</head>
<body>
<nav aria-label="Sections">${tags.map(({ name }) => html`<a href="#${name}">${name}</a>`)}<a href="#errors">errors</a></nav>
<main>
<h1>${info.title} API <small class="muted">${info.version}</small></h1>
<p>${info.description} For tools, the same is in <a href="openapi.yaml">openapi.yaml</a>.</p>
${tags.map(({ name }) => html`<h2 id="${name}">${name}</h2>${operationsUnder(name)}`)}
<h2 id="errors">errors</h2>
<p>Every route reports an error in this form.</p>
${renderFields(components.schemas.Error)}
</main>
</body>
</html>
`.markup;
}

function renderOperation(method: string, path: string, operation: Operation): Html {
  const parameters = Object.entries(PARAMETER_HEADINGS).flatMap(([place, heading]) => {
    const fields = operation.parameters
      .filter((parameter) => parameter.in === place)
      .map(({ name, schema, description, required }) =>
        renderField(name, { ...schema, description }, required),
      );
    return fields.length > 0 ? [html`<h3>${heading}</h3><ul class="fields">${fields}</ul>`] : [];
  });
  const { default: _error, ...successes } = operation.responses;
  const answers = Object.entries(successes).flatMap(([status, { description, content }]) =>
    renderContent(`${status} ${description}`, content),
  );
  // The id is on the inside, because a browser opens a <details> to reach a link's target.
  return html`<details>
<summary><span class="method ${method}">${method.toUpperCase()}</span> <code>${path}</code> <span class="muted">${operation.summary}</span></summary>
<div id="${operation.operationId}">
<p>${operation.description} <a href="#errors">Errors</a> · <a href="#${operation.operationId}">Link</a></p>
${parameters}${renderContent("Body", operation.requestBody?.content ?? {})}${answers}
</div>
</details>
`;
}

function renderContent(heading: string, content: Content): Html[] {
  return Object.entries(content).map(
    ([type, { schema = {} }]) =>
      html`<h3>${heading} <span class="muted">${type}</span></h3>${renderFields(schema)}`,
  );
}
