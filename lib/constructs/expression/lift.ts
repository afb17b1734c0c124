import { TerraformElement, Token, Tokenization } from "cdktf";
import { Construct } from "constructs";
import { isPlainObject, rejectCircularValue } from "./cycles";
import {
  createLiteral,
  type Node,
  NULL,
  createObject,
  type Parts,
  createTemplate,
  createToken,
  createTuple,
} from "./nodes";
import { decodeToken } from "./references";
import {
  ANY,
  BOOL,
  getCommonType,
  isTyped,
  createListType,
  NULL_TYPE,
  NUMBER,
  type ValueType,
  STRING,
  TERM,
  type Term,
} from "./value-type";

export { isPlainObject };

/** A number token after JavaScript has converted it to a string. */
const NUMBER_TOKEN = /(-\d\.\d+e\+2\d\d)/;

/** A fast check with no false negatives. */
export function mayHoldToken(text: string): boolean {
  return text.includes("Token") || NUMBER_TOKEN.test(text);
}

/** cdktf misses a number token after a hyphen or digit, as in `pool-${count.index}`, but never a string token. */
export function withStringTokens(text: string): string {
  return text.replace(new RegExp(NUMBER_TOKEN, "g"), (digits) => {
    const number = Token.isUnresolved(Number(digits)) && Tokenization.reverseNumber(Number(digits));
    return number ? Token.asString(number) : digits;
  });
}

/** Converts a TypeScript value to an expression. Tokens become references, and all other text stays literal. */
export function liftValue(value: unknown): Term {
  if (!Array.isArray(value) && !isPlainObject(value)) return createTerm(value, liftValue);
  rejectCircularValue(value, "value");
  // An array or object that occurs more than once is converted once.
  const terms = new Map<unknown, Term>();
  const liftItem = (item: unknown): Term => {
    if (typeof item !== "object") return createTerm(item, liftItem);
    const term = terms.get(item) ?? createTerm(item, liftItem);
    terms.set(item, term);
    return term;
  };
  return liftItem(value);
}

type Lift = (value: unknown) => Term;

function createTerm(value: unknown, liftItem: Lift): Term {
  if (value == null) return { node: NULL, valueType: NULL_TYPE };
  if (typeof value === "boolean") return { node: createLiteral(value), valueType: BOOL };
  if (typeof value === "number")
    return { node: Token.isUnresolved(value) ? createToken(value) : createLiteral(value), valueType: NUMBER };
  if (typeof value === "string") return { node: liftText(value), valueType: STRING };
  if (isTyped(value)) return value[TERM];
  if (Array.isArray(value)) return liftList(value, liftItem);
  if (Tokenization.isResolvable(value)) return { node: createToken(value), valueType: getBindingType(value) };
  if (TerraformElement.isTerraformElement(value)) return { node: createToken(value.fqn), valueType: ANY };
  if (isPlainObject(value)) return liftObject(value, liftItem);
  if (typeof value === "function") {
    throw new Error(
      `A function is not a Terraform value. Call it, or read an attribute of that name with .get("${value.name || "name"}").`,
    );
  }
  const kind = typeof value === "object" ? value.constructor.name : typeof value;
  const subject = Construct.isConstruct(value) ? `The construct ${value.node.path}` : `A ${kind}`;
  throw new Error(
    `${subject} is not a Terraform value. Use a string, number, boolean, array, plain object or token.`,
  );
}

export function toNode(value: unknown): Node {
  return liftValue(value).node;
}

/** Splits `text` into literal text and token nodes. */
export function splitTokens(text: string): Parts {
  if (!mayHoldToken(text)) return [text];
  if (/[#&]\{TfToken\[/.test(text)) {
    throw new Error(
      "A list or map token was used as text. Pass the whole list or map, or read one element with expr(…).get(…).",
    );
  }
  return text
    .split(/(\$\{TfToken\[[\w:.-]+\]\})/)
    .flatMap((piece) => piece.split(NUMBER_TOKEN))
    .filter((piece) => piece !== "")
    .map((piece) => {
      if (Token.isUnresolved(piece)) return createToken(piece);
      const isNumberToken = NUMBER_TOKEN.test(piece) && Token.isUnresolved(Number(piece));
      return isNumberToken ? createToken(Number(piece)) : piece;
    });
}

function liftText(text: string): Node {
  const parts = splitTokens(text);
  const [only] = parts;
  // A lone string token keeps its own type: cdktf also encodes the lists and maps that `Fn` returns this way.
  const isLoneToken = parts.length === 1 && typeof only === "object" && Token.isUnresolved(text);
  return isLoneToken ? only : createTemplate(parts);
}

/** Whether a token comes from `Fn`, which also encodes lists and maps as strings. */
export function isFunctionResult(node: Node): boolean {
  if (node.kind !== "token" || !(typeof node.value === "string" || Array.isArray(node.value))) return false;
  const resolvable = decodeToken(node.value);
  if (resolvable === undefined) return false;
  // A list of numbers is a token for a token.
  return "args" in resolvable || isFunctionResult(createToken(Reflect.get(resolvable, "value")));
}

function liftList(list: unknown[], liftItem: Lift): Term {
  if (Token.isUnresolved(list)) {
    const element = typeof list[0] === "number" ? NUMBER : STRING;
    return { node: createToken(list), valueType: createListType(element) };
  }
  if (list.some((item) => typeof item === "number" && Token.isUnresolved([item]))) {
    throw new Error("A list token was spread into another list; join the two with expr(…).concat(…).");
  }
  const items = Array.from(list, liftItem);
  const elements = items.map(({ valueType }) => valueType);
  return {
    node: createTuple(items.map(({ node }) => node)),
    valueType: { kind: "list", element: getCommonType(elements), elements },
  };
}

function liftObject(value: Record<string, unknown>, liftItem: Lift): Term {
  if (Object.keys(value).length === 1 && Token.isUnresolved(value)) {
    const [marker] = Object.values(value);
    const element = marker === Token.ANY_MAP_TOKEN_VALUE ? ANY : liftValue(marker).valueType;
    return { node: createToken(value), valueType: { kind: "map", element } };
  }
  const fields = Object.entries(value)
    .filter(([, field]) => field !== undefined)
    .map(([key, field]) => [key, liftItem(field)] as const);
  const node = createObject(fields.map(([key, field]) => [liftText(key), field.node]));
  const attributes = Object.fromEntries(fields.map(([key, { valueType }]) => [key, valueType]));
  return { node, valueType: { kind: "object", attributes } };
}

/** Generated bindings represent nested blocks, lists and maps as objects; `get` or `lookup` returns an element. */
function getBindingType(binding: object): ValueType {
  const { get, lookup } = binding as Partial<Record<"get" | "lookup", (key: string | number) => unknown>>;
  if (!("terraformAttribute" in binding)) return ANY;
  if ("complexObjectIsFromSet" in binding) return { kind: "block", binding };
  return {
    kind: "wrapsSet" in binding ? "list" : "map",
    // Lazy, because reading an element freezes the resource's logical id.
    get element() {
      return liftValue((get ?? lookup)?.call(binding, 0)).valueType;
    },
  };
}
