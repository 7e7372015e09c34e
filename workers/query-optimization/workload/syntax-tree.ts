import type { Node } from "libpg-query";

type NodeType<Each = Node> = Each extends unknown ? keyof Each : never;
type Body<Type extends NodeType> = Extract<Node, Record<Type, unknown>>[Type];

/** The node's body, if it is of that type. */
export function nodeAs<Type extends NodeType>(type: Type, node: Node | undefined): Body<Type> | undefined {
  return (node as Partial<Record<Type, Body<Type>>> | undefined)?.[type];
}

/** Calls `visit` on each object in the tree, and goes into those for which it returns true. */
export function walk(tree: unknown, visit: (node: Node) => boolean): void {
  if (typeof tree !== "object" || tree === null || !visit(tree as Node)) return;
  for (const child of Object.values(tree)) walk(child, visit);
}

export function findAll<Type extends NodeType>(type: Type, tree: unknown): Body<Type>[] {
  const found: Body<Type>[] = [];
  walk(tree, (node) => {
    const body = nodeAs(type, node);
    if (body) found.push(body);
    return true;
  });
  return found;
}
