import { fromJson, type Json } from "./json";
import { deferTryError, findNestedTryCall, isTryCall } from "./nested-try";
import { checkCodeLength, type Entry, type Node, type Operator, type Parts, getLiteralText } from "./nodes";
import { isShort } from "./references";
import { escapeQuoted, escapeTemplate, isIdentifier, needsQuotes, getOutline } from "./syntax";

/** Resolves a value that contains cdktf tokens to Terraform JSON. */
export type Resolve = (value: unknown) => Json | undefined;

// Precedence, from lowest to highest. An expression gets parentheses where its position requires a higher one.
const LOWEST = 0;
const PRECEDENCE: Readonly<Record<Operator, number>> = {
  "||": 1,
  "&&": 2,
  "==": 3,
  "!=": 3,
  "<": 3,
  "<=": 3,
  ">": 3,
  ">=": 3,
  "+": 4,
  "-": 4,
  "*": 5,
  "/": 5,
  "%": 5,
};
const UNARY = 6;
const SPLAT = 7;
const TERM = 8;

interface Child {
  readonly node: Node;
  readonly minPrecedence: number;
  /** The shared values that are in scope. Defaults to those of the enclosing expression. */
  readonly names?: Names;
}

type Names = ReadonlyMap<Node, string>;

const NO_NAMES: Names = new Map();

type Piece = string | Child;

const createChild = (node: Node, minPrecedence = LOWEST): Child => ({ node, minPrecedence });

export function toCode(node: Node, resolve: Resolve): string {
  return renderOnce(node, LOWEST, resolve);
}

/** Like `toCode`, but parenthesized as needed for use inside any other code. */
export function toTerm(node: Node, resolve: Resolve): string {
  return renderOnce(node, TERM, resolve);
}

/** While an expression is rendered: the long results of the nested renderings that its tokens start. */
let nestedResults: Map<Node, { minPrecedence: number; code: string }> | undefined;
const MIN_CACHED_LENGTH = 1000;

/** With the cache, code that doubles through tokens reaches the length limit in linear time. */
function renderOnce(node: Node, minPrecedence: number, resolve: Resolve): string {
  const outerResults = nestedResults;
  const cached = outerResults?.get(node);
  if (cached?.minPrecedence === minPrecedence) return cached.code;
  nestedResults ??= new Map();
  try {
    const code = renderPieces([createChild(node, minPrecedence)], resolve);
    if (code.length >= MIN_CACHED_LENGTH) outerResults?.set(node, { minPrecedence, code });
    return code;
  } finally {
    nestedResults = outerResults;
  }
}

/** An expression as an argument in Terraform's JSON syntax. */
export function toJson(node: Node, resolve: Resolve): Json {
  if (node.kind === "literal" && typeof node.value !== "string") return node.value;
  if (node.kind === "tuple") return node.items.map((item) => toJson(item, resolve));
  if (node.kind !== "object") return toTemplate(node, resolve);
  return Object.fromEntries(
    node.entries.map(([key, value]) => [toTemplate(key, resolve), toJson(value, resolve)]),
  );
}

/** An expression as one string of Terraform's JSON syntax. */
export function toTemplate(node: Node, resolve: Resolve): string {
  const parts = node.kind === "template" ? node.parts : [getLiteralText(node) ?? node];
  const quoted = parts.some((part) => typeof part === "string" && needsQuotes(part));
  return renderPieces(interpolateParts(quoted ? [node] : parts, escapeTemplate), resolve);
}

/** Uses an explicit stack, since recursion would overflow on a long chain. */
function renderPieces(pieces: Piece[], resolve: Resolve): string {
  let output = "";
  const resolvedTokens = new Map<Node, Node>();
  const resolveToken = (token: Extract<Node, { kind: "token" }>): Node => {
    let node = resolvedTokens.get(token);
    if (!node) {
      const json = resolve(token.value);
      resolvedTokens.set(token, (node = json === "" && token.fallback ? token.fallback : fromJson(json)));
    }
    return node;
  };
  const pending = pieces.reverse();
  for (let piece = pending.pop(); piece !== undefined; piece = pending.pop()) {
    if (typeof piece === "string") {
      output += piece;
      checkCodeLength(output.length);
      continue;
    }
    const { names = NO_NAMES } = piece;
    const name = names.get(piece.node);
    if (name !== undefined) {
      output += name;
      continue;
    }
    const node = piece.node.kind === "token" ? resolveToken(piece.node) : piece.node;
    if (node.kind === "shared" && (names.has(node.value) || isShort(node.value))) {
      pending.push({ ...piece, node: node.body });
      continue;
    }
    if (piece.minPrecedence > LOWEST && getPrecedence(node) < piece.minPrecedence) {
      output += "(";
      pending.push(")");
    }
    for (const next of listPieces(node, names).reverse())
      pending.push(typeof next === "string" || names.size === 0 ? next : { names, ...next });
  }
  return output;
}

function listPieces(node: Node, names: Names): Piece[] {
  switch (node.kind) {
    case "literal":
      return [typeof node.value === "string" ? `"${escapeQuoted(node.value)}"` : String(node.value)];
    case "template":
      return ['"', ...interpolateParts(node.parts, escapeQuoted), '"'];
    case "code":
      return node.parts.map((part, index) =>
        typeof part === "string" ? part : createChild(part, isEnclosed(node.parts, index) ? LOWEST : TERM),
      );
    case "token":
      return [createChild(node)];
    case "tuple":
      return ["[", ...joinWithCommas(node.items.map((item) => [createChild(item)])), "]"];
    case "object":
      if (node.entries.length === 0) return ["{}"];
      return ["{ ", ...joinWithCommas(node.entries.map(listEntryPieces)), " }"];
    case "call": {
      const nested = isTryCall(node) && findNestedTryCall(node, names);
      if (nested) return listBindingPieces(nested, node, names, deferTryError(nested), "[0]");
      return [`${node.name}(`, ...joinWithCommas(node.args.map((arg) => [createChild(arg)])), ")"];
    }
    case "unary":
      return [node.operator, createChild(node.operand, SPLAT)];
    case "binary": {
      const precedence = PRECEDENCE[node.operator];
      const left = precedence === PRECEDENCE["=="] ? precedence + 1 : precedence;
      return [createChild(node.left, left), ` ${node.operator} `, createChild(node.right, precedence + 1)];
    }
    case "conditional": {
      const { test, whenTrue, whenFalse } = node;
      return [createOperand(test), " ? ", createOperand(whenTrue), " : ", createOperand(whenFalse)];
    }
    case "attribute":
      return [
        createChild(node.target, TERM),
        isIdentifier(node.name) ? `.${node.name}` : `["${escapeQuoted(node.name)}"]`,
      ];
    case "index":
      return [createChild(node.target, TERM), "[", createChild(node.key), "]"];
    case "loop":
      return [
        `${node.key ? "{ " : "["}for ${node.names} in `,
        createOperand(node.collection),
        " : ",
        ...(node.key ? [createOperand(node.key), " => "] : []),
        createChild(node.value),
        node.isGrouped ? " ..." : "",
        ...(node.filter ? [" if ", createChild(node.filter)] : []),
        node.key ? " }" : "]",
      ];
    case "shared":
      return listBindingPieces(node.value, node.body, names);
  }
}

/**
 * Evaluates `source` once, and renders `value` in `body` as its name followed by `accessor`. Terraform has no let
 * bindings, but a loop over one element is equivalent.
 */
function listBindingPieces(value: Node, body: Node, names: Names, source = value, accessor = ""): Piece[] {
  const name = `it${names.size + 1}`;
  const boundBody = { ...createChild(body), names: new Map(names).set(value, name + accessor) };
  return [`[for ${name} in [`, createChild(source), "] : ", boundBody, "][0]"];
}

const createOperand = (node: Node): Child => createChild(node, LOWEST + 1);

function interpolateParts(parts: Parts, escape: typeof escapeTemplate): Piece[] {
  return parts.flatMap((part, index) =>
    typeof part === "string" ? [escape(part, index < parts.length - 1)] : ["${", createChild(part), "}"],
  );
}

function joinWithCommas(items: Piece[][]): Piece[] {
  return items.flatMap((item, index) => (index === 0 ? item : [", ", ...item]));
}

function listEntryPieces([key, value]: Entry): Piece[] {
  const name = getLiteralText(key);
  if (name === undefined) return ["(", createChild(key), ") = ", createChild(value)];
  return [isIdentifier(name) ? name : createChild(key), " = ", createChild(value)];
}

/** Whether `parts[index]` is a whole argument or element. */
function isEnclosed(parts: Parts, index: number): boolean {
  const before = parts[index - 1];
  const after = parts[index + 1];
  if (typeof before !== "string" || typeof after !== "string") return false;
  return /[([,] ?$/.test(before) && /^[)\],]/.test(after);
}

const TERM_OUTLINE = /^(?:[A-Za-z_][\w:-]*|\d+|""|\(\)|\[\]|\{\})(?:\.[\w-]+|\.\*|\[\]|\(\))*$/;

function getPrecedence(node: Node): number {
  switch (node.kind) {
    case "literal":
      return typeof node.value === "number" && node.value < 0 ? UNARY : TERM;
    case "unary":
      return UNARY;
    case "binary":
      return PRECEDENCE[node.operator];
    case "conditional":
      return LOWEST;
    case "code": {
      const text = node.parts.map((part) => (typeof part === "string" ? part : "()")).join("");
      const outline = /^[\w.]+$/.test(text) ? text : getOutline(text);
      if (!TERM_OUTLINE.test(outline)) return LOWEST;
      return outline.includes(".*") ? SPLAT : TERM;
    }
    default:
      return TERM;
  }
}
