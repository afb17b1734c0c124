// The names that start a built-in rule's message, such as `var.pools.a.tier`.
import { listChildren, type Node } from "../expression/nodes";
import { getCommonKeyPath, getKeyPath } from "../expression/paths";
import { findReference, hasDeclaredType } from "../expression/references";
import { toCode } from "../expression/render";
import { listTemplateReferences } from "../expression/syntax";
import type { Draft } from "../synth/draft";

const customNames = new WeakMap<Node, string>();

/** Sets the name that messages show for `node`, and returns `node`. Keys that `get` reads from it follow the name. */
export function setValueName(node: Node, name: string): Node {
  customNames.set(node, name);
  return node;
}

/** Whether `node` is a value from outside the expression, such as a variable or a resource's attribute. */
export function isSource(node: Node): boolean {
  return customNames.has(node) || node.kind === "token" || (node.kind === "code" && hasDeclaredType(node));
}

const MAX_NAMES = 3;

/**
 * The paths of the values that `subject` reads, or "" if it reads none.
 * @param draft the element that has the rule. Without it, a path has only its keys.
 */
export function describeSubject(subject: Node, draft: Draft | undefined): string {
  const sources = listSources(subject).map((source) => ({
    name: draft ? getSourceName(source, draft) : "",
    keys: getCommonKeyPath(subject, source),
  }));
  // Terraform names the variable whose validation failed.
  const isOwnVariable = sources.every(({ name }) => name.replace(/^var\./, "variable.") === draft?.address);
  const paths = sources.map(({ name, keys }) =>
    (isOwnVariable || name === "" ? keys : [name, ...keys]).join("."),
  );
  const distinctPaths = [...new Set(paths)].filter((path) => path !== "");
  return (
    distinctPaths.slice(0, MAX_NAMES).join(", ") + (distinctPaths.length > MAX_NAMES ? " and others" : "")
  );
}

function listSources(subject: Node): Node[] {
  const sources = new Set<Node>();
  const nodes = new Set([subject]);
  for (const node of nodes) {
    const { root } = getKeyPath(node);
    if (isSource(root)) sources.add(root);
    else for (const child of listChildren(node)) nodes.add(child);
  }
  return [...sources];
}

/** An address with its attributes, as cdktf renders it. It converts a set to a list. */
const TRAVERSAL = /^(?:tolist\()?([\w-]+(?:\.[\w*-]+|\[\d+\]|\["[\w./-]*"\])+)\)?$/;
const LOOP_VARIABLE = /^[kv]\d*\b/;

function getSourceName(source: Node, { element, resolve }: Draft): string {
  const customName = customNames.get(source);
  if (customName !== undefined) return customName;
  const reference = findReference(source);
  if (reference?.variable) return `var.${reference.variable.friendlyUniqueId}`;
  // The code for another stack's value is the address of a generated output.
  const isRemote = reference !== undefined && reference.originStack !== element.cdktfStack;
  const code = (isRemote ? reference.identifier : undefined) ?? toCode(source, resolve);
  const traversal = TRAVERSAL.exec(code)?.[1]?.replaceAll(".*", "");
  const names = traversal === undefined ? listTemplateReferences(`\${${code}}`) : [traversal];
  return names.filter((name) => !LOOP_VARIABLE.test(name)).join(", ");
}
