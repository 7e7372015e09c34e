// A quoted name is matched only so that what it holds is passed over.
const VALUE =
  /"[^"]*"|'[^']*'|--[^\r\n]*|\/\*(?:[^*/]|\*(?!\/)|\/(?!\*))*\*\/|(?<![\w$\u0080-\uffff])\d+(?![\w$\u0080-\uffff])/g;
// Escapes and dollar quotes change where a string ends.
const HARD_TO_READ = /\\|\$(?!\d)/;

/**
 * The same for statements that differ only in their strings, numbers and comments, and so name the same tables and
 * functions. Parsing each text would cost more than running it. A text that this cannot read is its own fingerprint.
 */
export function fingerprint(sql: string): string {
  if (HARD_TO_READ.test(sql)) return sql;
  const bare = sql.replace(VALUE, (found) =>
    found[0] === '"' ? found : found[0] === "'" ? "\0'" : found[0] === "-" || found[0] === "/" ? " " : "\0",
  );
  // What is left of a nested comment.
  return bare.includes("/*") ? sql : bare;
}
