import { type IResolveContext, TerraformStack } from "cdktf";
import { rejectArgument } from "../expression/arguments";
import { type Expr, createExpr } from "../expression/expr";
import { liftValue, toNode, splitTokens } from "../expression/lift";
import {
  createBinary,
  createCall,
  createCode,
  createOptionalToken,
  listDescendants,
  NULL,
  isNull,
  createLiteral,
  type Node,
  createTemplate,
  createTuple,
} from "../expression/nodes";
import { toCode } from "../expression/render";
import { stripOptional, STRING } from "../expression/value-type";
import { createResolver, resolveNode } from "../expression/token";
import { withCache } from "../synth/memoize";
import { findSecrecy, listSourceTemplates, type Secrecy } from "./secrecy";

/** Expressions that are already safe to put in a message. */
const safeTexts = new WeakSet<Node>();

/** The safe texts whose evaluation iterates over a collection. */
const costlyTexts = new WeakSet<Node>();

/** The collections of the enclosing `each` calls. Inside a loop, Terraform drops their sensitive mark. */
const enclosingCollections: Node[] = [];

/**
 * A message with values in it. A list, an object or null is shown as JSON, and a sensitive or ephemeral value
 * is redacted.
 *
 * @example
 * msg`max ${maxNodes} is below min ${minNodes}`
 */
export function msg(text: TemplateStringsArray, ...values: unknown[]): Expr<string> {
  if (!(text as Partial<TemplateStringsArray> | undefined)?.raw)
    rejectArgument("msg", "text", "a template, as in msg`${size} is too small`", text);
  // A tagged template has no cooked string for a piece with an invalid escape sequence.
  const pieces = text.raw.flatMap((source, index) => [
    ...splitTokens(text[index] ?? source),
    ...values.slice(index, index + 1).map(toNode),
  ]);
  return createExpr(toSafeText(createTemplate(pieces)), STRING);
}

/** A value for `msg` that is quoted if it is a string, to distinguish null from "null". */
export function quoteIfString(value: unknown): Expr<string> {
  const { node, valueType } = liftValue(value);
  const isText = !isNull(node) && ["string", "any"].includes(stripOptional(valueType).kind);
  if (!isText) return createExpr(toSafeText(node), STRING);
  const isLiteral = node.kind === "literal" || node.kind === "template";
  const quoted = isLiteral ? toSafeText(createTemplate(['"', node, '"'])) : formatSafely(node, '"%s"');
  return createExpr(quoted, STRING);
}

/**
 * A value as text that never fails to evaluate and holds no secret. Terraform evaluates messages even when a
 * rule passes.
 */
export function toSafeText(value: Node): Node {
  if (safeTexts.has(value)) return value;
  if (value.kind === "literal") return createLiteral(String(value.value));
  if (value.kind === "template")
    return createTemplate(value.parts.map((part) => (typeof part === "string" ? part : toSafeText(part))));
  return formatSafely(value, "%s");
}

/** Whether a collection is sensitive, or null before Terraform 1.8. Each call traverses it, so share the result. */
export const getSensitivityTest = withCache((collection: Node) =>
  createCall("try", createCall("issensitive", collection), NULL),
);

function formatSafely(value: Node, format: string): Node {
  const collections = [...enclosingCollections];
  const isSecret = collections.reduce(
    (test, collection) => createBinary(test, "||", getSensitivityTest(collection)),
    createCode`issensitive(text)`,
  );
  // issensitive was added in Terraform 1.8. Before that the outer try falls through, and Terraform hides the
  // whole message.
  const safe = createCode`try(${isSecret} ? "(sensitive)" : nonsensitive(text), text)`;
  // Terraform's format() makes an unknown value of a null that has no type.
  const asText = createCode`it == null ? "null" : try(format(${createLiteral(format)}, it), jsonencode(it))`;
  const text = createCode`[for text in try([for it in [${value}] : ${asText}], ["(no value)"]) : ${safe}][0]`;
  const sources = createTuple([value, ...collections]);
  const safeText = createSafeToken(text, (context) => {
    // Older versions do not mark a variable while they validate it, so this cannot be left to Terraform.
    const secrecy = findNodeSecrecy(sources, context);
    return secrecy && `(${secrecy})`;
  });
  if ([...listDescendants(value)].some(isIteration)) costlyTexts.add(safeText);
  return safeText;
}

function isIteration(node: Node): boolean {
  if (node.kind === "call") return /^(distinct|sort|toset|set[a-z]+)$/.test(node.name);
  if (node.kind === "code") return node.parts.some((part) => typeof part === "string" && /\bfor /.test(part));
  return node.kind === "loop";
}

/** A tuple that holds `value` unless `passed` is true. A conditional would also evaluate the unselected branch. */
export function evaluateOnFailure(passed: Node, value: Node): Node {
  if (passed.kind === "literal" && passed.value === false) return createTuple([value]);
  return createCode`[for passed in [${passed}] : ${value} if !passed]`;
}

/** `message`, whose computed collections are evaluated only if `passed` is false. Other values cost less than `passed`. */
export function deferCostlyValues(message: Node, passed: Node): Node {
  const parts = message.kind === "template" ? message.parts : [message];
  const deferPart = (part: string | Node): string | Node =>
    typeof part !== "string" && costlyTexts.has(part)
      ? createCall("join", createLiteral(""), evaluateOnFailure(passed, part))
      : part;
  return createTemplate(parts.map(deferPart));
}

/**
 * Joins `lines`, each a result of `toSafeText`, into one message. The set of lines may depend on a secret.
 * @param reasons every message that a line can have
 */
export function joinLines(lines: Node, reasons: readonly Node[]): Node {
  // The call to issensitive only keeps a version that could not redact the lines from revealing them.
  const text = createCode`[for text in [join("\\n", ${lines})] : try([nonsensitive(text), issensitive(text)][0], text)][0]`;
  // Terraform shows no message that depends on an ephemeral value, and no function removes that mark.
  const safeText = createSafeToken(text, (context) =>
    findNodeSecrecy(lines, context) === "ephemeral"
      ? `(ephemeral): ${[...new Set(reasons.map(getMessageText))].join("\nor: ")}`
      : undefined,
  );
  costlyTexts.add(safeText);
  return safeText;
}

/** A message with "…" for each value. */
export function getMessageText(message: Node): string {
  if (message.kind === "literal") return String(message.value);
  const parts = message.kind === "template" ? message.parts : [message];
  return parts.map((part) => (typeof part === "string" ? part : "…")).join("");
}

/** Runs `build`, whose messages may show elements of `collection`. */
export function withEnclosingCollection<R>(collection: Node, build: () => R): R {
  enclosingCollections.push(collection);
  try {
    return build();
  } finally {
    enclosingCollections.pop();
  }
}

/** `text`, unless `findReplacement` returns a static text for it at synth time. */
function createSafeToken(
  text: Node,
  findReplacement: (context: IResolveContext) => string | undefined,
): Node {
  const resolveReplacement = (context: IResolveContext): string => {
    const replacement = findReplacement(context);
    return replacement === undefined ? "" : resolveNode(createLiteral(replacement), context);
  };
  const node = createOptionalToken({ creationStack: [], resolve: resolveReplacement }, text);
  safeTexts.add(node);
  return node;
}

/** Whether an expression reads a sensitive variable, or reads an ephemeral one directly or through locals. */
function findNodeSecrecy(node: Node, context: IResolveContext): Secrecy | undefined {
  const stack = TerraformStack.of(context.scope);
  const resolve = createResolver(context);
  const source = `\${${toCode(node, resolve)}}`;
  const secrecy = findSecrecy(stack, listSourceTemplates(stack, resolve, source));
  // A local may read only the public part of a value, or call nonsensitive, so Terraform decides for it.
  return secrecy === "sensitive" ? findSecrecy(stack, [source]) : secrecy;
}
