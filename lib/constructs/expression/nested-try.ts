// Terraform evaluates the arguments of `try` twice, for the type and for the value, so each level of nesting doubles
// the time. The renderer therefore evaluates an inner `try` first, and binds its result outside the outer one.
import { createCall, createTuple, listChildren, type Node } from "./nodes";
import { isShort } from "./references";

type TryCall = Extract<Node, { kind: "call" }>;

export const isTryCall = (node: Node): node is TryCall => node.kind === "call" && node.name === "try";

/** The first call to `try` in the arguments of `call` that can be evaluated outside it, and is not in a bound node. */
export function findNestedTryCall(call: TryCall, bound: ReadonlyMap<Node, unknown>): TryCall | undefined {
  const visited = new Set<Node>();
  // Outside the binding of a shared value, a call that reads the value would repeat its code.
  const sharedValues: Node[] = [];
  const readsSharedValue = (node: Node): boolean => sharedValues.some((value) => readsUnbound(node, value));
  const pending = call.args.toReversed().map((node): { node: Node; scopeValue?: Node } => ({ node }));
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { node, scopeValue } = next;
    if (scopeValue && !bound.has(scopeValue) && !isShort(scopeValue)) sharedValues.push(scopeValue);
    if (visited.has(node) || bound.has(node)) continue;
    if (isTryCall(node) && !readsSharedValue(node)) return node;
    visited.add(node);
    if (node.kind === "shared")
      pending.push({ node: node.body, scopeValue: node.value }, { node: node.value });
    else for (const child of listMovableChildren(node).toReversed()) pending.push({ node: child });
  }
  return undefined;
}

/** Whether `root` reads `value` outside its own bindings of `value`. */
function readsUnbound(root: Node, value: Node): boolean {
  const nodes = new Set([root]);
  for (const node of nodes) {
    if (node.kind === "shared" && node.value === value) continue;
    for (const child of listChildren(node)) nodes.add(child);
  }
  return nodes.has(value);
}

/** The children that cannot read a loop variable of `node`. */
function listMovableChildren(node: Node): readonly Node[] {
  if (node.kind === "token") return [];
  if (node.kind === "loop") return [node.collection];
  if (node.kind !== "code") return listChildren(node);
  // The body of a for expression starts at a colon.
  const end = node.parts.findIndex((part) => typeof part === "string" && part.includes(":"));
  return node.parts.slice(0, end < 0 ? undefined : end).filter((part) => typeof part !== "string");
}

/** A tuple that holds the result of `call`, and is empty if it fails. The error recurs where element 0 is read. */
export function deferTryError({ args }: TryCall): Node {
  return createCall("try", ...args.map((arg) => createTuple([arg])), createTuple([]));
}
