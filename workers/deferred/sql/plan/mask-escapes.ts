// Whatever may hold a quote that starts no string is matched only to be passed over.
const TOKEN =
  /--[^\r\n]*|\/\*|"[^"]*"|\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$|[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*|'/g;

/**
 * Our parser always has `standard_conforming_strings` on. This blanks each escaped quote or backslash in a string, so that
 * it finds the statements where a server with the setting off would. Every position stays as it is.
 */
export function maskEscapes(sql: string): string {
  const chars = sql.split("");
  TOKEN.lastIndex = 0;
  for (let token = TOKEN.exec(sql)?.[0]; token !== undefined; token = TOKEN.exec(sql)?.[0]) {
    let at = TOKEN.lastIndex;
    if (token === "'") {
      for (; at < sql.length && sql[at] !== "'"; at++) {
        if (sql[at] !== "\\") continue;
        at++;
        if (sql[at] === "'" || sql[at] === "\\") chars.fill("_", at - 1, at + 1);
      }
      at++;
    } else if (token === "/*") {
      for (let depth = 1; depth > 0 && at < sql.length; at++) {
        const step = sql.startsWith("/*", at) ? 1 : sql.startsWith("*/", at) ? -1 : 0;
        depth += step;
        at += Math.abs(step);
      }
    } else if (token.startsWith("$")) {
      const end = sql.indexOf(token, at);
      at = end < 0 ? sql.length : end + token.length;
    }
    TOKEN.lastIndex = at;
  }
  return chars.join("");
}
