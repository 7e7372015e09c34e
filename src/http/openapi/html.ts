export interface Html {
  readonly markup: string;
}

type Part = Html | Html[] | string | undefined;

/** A template whose string parts are escaped. */
export function html(literals: TemplateStringsArray, ...parts: Part[]): Html {
  return { markup: literals.map((literal, index) => literal + markupOf(parts[index])).join("") };
}

function markupOf(part: Part = ""): string {
  if (typeof part === "string") return part.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
  return Array.isArray(part) ? part.map(markupOf).join("") : part.markup;
}
