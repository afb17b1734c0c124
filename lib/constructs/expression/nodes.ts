type Primitive = string | number | boolean | null;

export type Operator = "||" | "&&" | "==" | "!=" | "<" | "<=" | ">" | ">=" | "+" | "-" | "*" | "/" | "%";

/** Text interleaved with expressions. */
export type Parts = readonly (string | Node)[];

export type Entry = readonly [key: Node, value: Node];

export interface Loop {
  /** The loop's variables, as written after `for`. */
  readonly names: string;
  readonly collection: Node;
  /** With a key the loop returns an object; without one, a tuple. */
  readonly key?: Node;
  readonly value: Node;
  readonly filter?: Node;
  /** Whether each key gets a list of its values. */
  readonly isGrouped?: boolean;
}

/** Reads parts of a token's value without evaluating the rest, which may be unknown in a plan. */
export interface Projection {
  readonly isNull: Node;
  /** Undefined if the value is not an object. */
  readonly getMember?: (name: string) => Node;
}

/** A Terraform expression. Nodes are frozen, so expressions can share them. */
export type Node = Readonly<
  | { kind: "literal"; value: Primitive }
  | { kind: "template"; parts: Parts }
  | { kind: "code"; parts: Parts }
  | { kind: "token"; value: unknown; projection?: Projection; fallback?: Node }
  | { kind: "tuple"; items: readonly Node[] }
  | { kind: "object"; entries: readonly Entry[] }
  | { kind: "call"; name: string; args: readonly Node[] }
  | { kind: "unary"; operator: "!"; operand: Node }
  | { kind: "binary"; operator: Operator; left: Node; right: Node }
  | { kind: "conditional"; test: Node; whenTrue: Node; whenFalse: Node }
  | { kind: "attribute"; target: Node; name: string }
  | { kind: "index"; target: Node; key: Node }
  | ({ kind: "loop" } & Loop)
  | { kind: "shared"; value: Node; body: Node }
>;

/** The maximum length of one expression's Terraform code, in characters. */
const MAX_CODE_LENGTH = 5_000_000;

export function checkCodeLength(length: number): void {
  if (length <= MAX_CODE_LENGTH) return;
  throw new Error(
    `An expression exceeds the limit of ${MAX_CODE_LENGTH.toLocaleString("en-US")} characters of Terraform code. Each use of an expression repeats its code, so x.plus(x) doubles it; store a value that is used twice in a TerraformLocal, and read a large text from a file.`,
  );
}

/** The approximate length of a node's own syntax, such as an operator or brackets. */
const SYNTAX_LENGTH = 2;

const codeLengths = new WeakMap<Node, number>();

/** A low estimate, which bounds every traversal of the tree. The renderer checks the exact length. */
function estimateCodeLength(node: Node): number {
  if (node.kind === "literal") return String(node.value).length;
  let length = codeLengths.get(node);
  if (length !== undefined) return length;
  length = SYNTAX_LENGTH;
  // The estimate for a body would include the shared value once for each use.
  const parts = node.kind === "shared" ? [node.value] : "parts" in node ? node.parts : listChildren(node);
  for (const part of parts) length += typeof part === "string" ? part.length : estimateCodeLength(part);
  codeLengths.set(node, length);
  return length;
}

function freezeNode(node: Node): Node {
  checkCodeLength(estimateCodeLength(node));
  return Object.freeze(node);
}

export function createLiteral(value: Primitive): Node {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new Error(`Terraform has no number ${value}; use a finite number, or null for none.`);
  }
  // Terraform would keep the sign of -0, which JSON drops.
  return freezeNode({ kind: "literal", value: value === 0 ? 0 : value });
}

export const NULL = createLiteral(null);

/** A string template. Adjacent text is merged, so that it is escaped as a whole. */
export function createTemplate(pieces: Parts): Node {
  const parts: (string | Node)[] = [];
  for (const piece of pieces.flatMap(flattenPart)) {
    const last = parts.at(-1);
    if (typeof piece === "string" && typeof last === "string") parts[parts.length - 1] = last + piece;
    else if (piece !== "") parts.push(piece);
  }
  const [first = ""] = parts;
  if (parts.length <= 1 && typeof first === "string") return createLiteral(first);
  return freezeNode({ kind: "template", parts });
}

function flattenPart(piece: string | Node): Parts {
  if (typeof piece === "string") return [piece];
  return piece.kind === "template" ? piece.parts : [getLiteralText(piece) ?? piece];
}

/** Terraform code that is rendered unescaped. Never pass a user's text. */
export function createRawCode(...parts: Parts): Node {
  return freezeNode({ kind: "code", parts });
}

/** A template tag for Terraform code. Interpolated nodes are parenthesized as needed. */
export function createCode(text: TemplateStringsArray, ...nodes: Node[]): Node {
  return createRawCode(...text.flatMap((piece, index) => (nodes[index] ? [piece, nodes[index]] : [piece])));
}

/** A value that cdktf resolves when the expression is rendered. */
export const createToken = (value: unknown): Node => freezeNode({ kind: "token", value });

/** A token whose members and null test do not refer to the whole value. */
export const createProjectedToken = (value: unknown, projection: Projection): Node =>
  freezeNode({ kind: "token", value, projection });

const findProjection = (node: Node): Projection | undefined =>
  node.kind === "token" ? node.projection : undefined;

function findProjectedMember(target: Node, name: string | undefined): Node | undefined {
  return name === undefined ? undefined : findProjection(target)?.getMember?.(name);
}

/** A token that is replaced with `fallback` if it resolves to "". Unlike its result, `fallback` can use shared values. */
export const createOptionalToken = (value: unknown, fallback: Node): Node =>
  freezeNode({ kind: "token", value, fallback });

export const createTuple = (items: readonly Node[]): Node => freezeNode({ kind: "tuple", items });

export const createObject = (entries: readonly Entry[]): Node => freezeNode({ kind: "object", entries });

export const createRecord = (fields: Readonly<Record<string, Node>>): Node =>
  createObject(Object.entries(fields).map(([name, value]) => [createLiteral(name), value]));

export const createCall = (name: string, ...args: Node[]): Node => freezeNode({ kind: "call", name, args });

export const createNot = (operand: Node): Node => freezeNode({ kind: "unary", operator: "!", operand });

export function createBinary(left: Node, operator: Operator, right: Node): Node {
  const nullTest = isNull(right) ? findProjection(left)?.isNull : undefined;
  if (nullTest && operator === "==") return nullTest;
  if (nullTest && operator === "!=") return createNot(nullTest);
  return freezeNode({ kind: "binary", operator, left, right });
}

export const createConditional = (test: Node, whenTrue: Node, whenFalse: Node): Node =>
  freezeNode({ kind: "conditional", test, whenTrue, whenFalse });

export const createAttribute = (target: Node, name: string): Node =>
  findProjectedMember(target, name) ?? freezeNode({ kind: "attribute", target, name });

export const createIndex = (target: Node, key: Node): Node =>
  findProjectedMember(target, getLiteralText(key)) ?? freezeNode({ kind: "index", target, key });

export const createLoop = (parts: Loop): Node => freezeNode({ kind: "loop", ...parts });

/**
 * Binds `value` to a name in `body`, which uses it more than once; otherwise each chained call would double the output.
 * `value` is evaluated first, even if `body` then takes a branch without it.
 */
export const createShared = (value: Node, body: Node): Node =>
  findProjection(value) ? body : freezeNode({ kind: "shared", value, body });

/** `whenNull` if `value` is null, or else `otherwise`, which may use `value`. */
export const createNullCheck = (value: Node, whenNull: Node, otherwise: Node): Node =>
  createShared(value, createConditional(createBinary(value, "==", NULL), whenNull, otherwise));

/** The text of a string literal, or undefined for any other node. */
export function getLiteralText(node: Node | undefined): string | undefined {
  return node?.kind === "literal" && typeof node.value === "string" ? node.value : undefined;
}

export function isNull(node: Node): boolean {
  return node.kind === "literal" && node.value === null;
}

/** False only if the value is known at synth time not to be null. */
export function mayBeNull(node: Node): boolean {
  return isNull(node) || !["literal", "template", "tuple", "object"].includes(node.kind);
}

export function listChildren(node: Node): readonly Node[] {
  switch (node.kind) {
    case "literal":
      return [];
    case "token":
      return node.fallback ? [node.fallback] : [];
    case "template":
    case "code":
      return node.parts.filter((part) => typeof part !== "string");
    case "tuple":
      return node.items;
    case "object":
      return node.entries.flat();
    case "call":
      return node.args;
    case "unary":
      return [node.operand];
    case "binary":
      return [node.left, node.right];
    case "conditional":
      return [node.test, node.whenTrue, node.whenFalse];
    case "attribute":
      return [node.target];
    case "index":
      return [node.target, node.key];
    case "shared":
      return [node.value, node.body];
    case "loop":
      return [node.collection, node.key, node.value, node.filter].filter((child) => child !== undefined);
  }
}

/** `root` and its descendants, each once. */
export function listDescendants(root: Node): Set<Node> {
  const nodes = new Set([root]);
  for (const node of nodes) for (const child of listChildren(node)) nodes.add(child);
  return nodes;
}
