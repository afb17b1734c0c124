import { findField, listBindingInputs } from "./bindings";
import { prepareBranch } from "./branches";
import { withFallback } from "./defaults";
import { canFail } from "./logic";
import {
  createAttribute,
  createBinary,
  createCode,
  createConditional,
  createIndex,
  createLiteral,
  type Loop,
  createLoop,
  type Node,
  NULL,
  createShared,
  getLiteralText,
  createTuple,
  createRawCode,
} from "./nodes";
import { recordSetKey } from "./set-keys";
import { setToList } from "./sets";
import {
  ANY,
  createListType,
  getElementType,
  getElementTypeAt,
  getKind,
  isList,
  isOmittable,
  NUMBER,
  STRING,
  stripOptional,
  type Term,
  type ValueType,
} from "./value-type";

/** The variables of a loop over a collection. */
export interface Iteration {
  readonly value: Term;
  readonly key: Term;
  readonly loop: (body: Omit<Loop, "names" | "collection">) => Node;
}

let depth = 0;

/** Builds a loop. Its variables are named by nesting depth, so that none shadows another. */
export function iterateCollection<R>(collection: Term, build: (iteration: Iteration) => R): R {
  const level = ++depth === 1 ? "" : String(depth);
  const kind = getKind(collection.valueType);
  const element = getElementType(collection.valueType);
  const keyType =
    { list: NUMBER, tuple: NUMBER, map: STRING, object: STRING, set: element }[kind as string] ?? ANY;
  const key = { node: createRawCode(`k${level}`), valueType: keyType };
  if (kind === "set") recordSetKey(key);
  try {
    return build({
      value: { node: createRawCode(`v${level}`), valueType: element },
      key,
      loop: (body) => createLoop({ names: `k${level}, v${level}`, collection: collection.node, ...body }),
    });
  } finally {
    depth--;
  }
}

/** A loop that returns a map for a map or an object, and a list for any other collection. */
export function mapCollection(collection: Term, { key, loop }: Iteration, element: Term, test?: Node): Term {
  // Terraform evaluates a loop's condition once with unknown elements, even for an empty collection. A conditional with
  // an unknown test suppresses the errors of both branches.
  const isKnown = createBinary(key.node, "==", key.node);
  const filter = test && canFail(test) ? createConditional(isKnown, test, createLiteral(false)) : test;
  const kind = getKind(collection.valueType);
  if (isList(collection.valueType))
    return { node: loop({ value: element.node, filter }), valueType: createListType(element.valueType) };
  if (kind === "map" || kind === "object") {
    const node = loop({ key: key.node, value: element.node, filter });
    return { node, valueType: { kind: "map", element: element.valueType } };
  }
  // An untyped token may be a list or a map, so the choice is made at plan time.
  const pairs = loop({ value: createTuple([key.node, element.node]), filter });
  const isMap = createCode`can(keys(${collection.node}))`;
  const listOrMap = createCode`[[for pair in ${pairs} : pair[1]], { for pair in ${pairs} : pair[0] => pair[1] if ${isMap} }][${isMap} ? 1 : 0]`;
  return {
    node: createShared(collection.node, createShared(pairs, createShared(isMap, listOrMap))),
    valueType: ANY,
  };
}

/** An element of a list or map, or an attribute of an object or block. */
export function getMember(collection: Term, key: Node): Term {
  const valueType = stripOptional(collection.valueType);
  const name = getLiteralText(key);
  if (valueType.kind === "block" && name !== undefined)
    return getBlockMember(collection.node, valueType.binding, name);
  if (valueType.kind === "object" && name !== undefined && Object.hasOwn(valueType.attributes, name)) {
    const attribute = valueType.attributes[name] ?? ANY;
    if (!isOmittable(attribute))
      return { node: createAttribute(collection.node, name), valueType: attribute };
    const node = withFallback(createLookup(collection.node, key, NULL), attribute.fallback);
    return { node, valueType: { ...attribute, mayBeOmitted: false } };
  }
  const element =
    key.kind === "literal" ? getElementTypeAt(valueType, Number(key.value)) : getElementType(valueType);
  // A literal null has no type of its own.
  const memberType = getKind(element) === "any" ? getElementType(valueType) : element;
  return { node: createIndex(setToList(collection), key), valueType: memberType };
}

/** Like `getMember`, with a fallback for a missing key. Unlike `try`, it suppresses no other error. */
export function getMemberOrDefault(collection: Term, key: Node, fallback: Term): Term {
  const found = getMember(collection, key);
  // A block always has all its attributes.
  if (getKind(collection.valueType) === "block") return found;
  const { node, valueType } = prepareBranch(found, fallback);
  return { node: createLookup(setToList(collection), key, node), valueType };
}

/** Terraform's lookup() rejects a list and a fallback of another type, and is unknown if any element is. */
function createLookup(collection: Node, key: Node, fallback: Node): Node {
  // Without the parentheses, Terraform would validate a literal key as part of the reference.
  const member = createCode`(${collection})[${key}]`;
  // The comparison has the key's errors and marks. With length(), can() is known even if the member is not.
  const isFound = createCode`${key} == ${key} ? can(length([${member}])) : false`;
  // An empty tuple with the collection's errors and marks. It takes linear time, so only a missing key evaluates it.
  const empty = createCode`[for _ in ${collection} : 0 if false]`;
  const onHit = createCode`[for _ in [0] : ${member} if ${isFound}]`;
  const onMiss = createCode`[for _ in [0] : ${empty} if !${isFound}]`;
  const chosen = createCode`concat(${onHit}, [${fallback}], ${onMiss}...)[0]`;
  return createShared(collection, createShared(key, createShared(isFound, chosen)));
}

function getBlockMember(block: Node, binding: object, property: string): Term {
  const field = findField(binding, property);
  if (!field)
    throw new Error(
      `The block has no attribute "${property}"; its inputs are ${listBindingInputs(binding).join(", ")}.`,
    );
  const node = createAttribute(block, field.name);
  const valueType: ValueType = field.isSet
    ? { kind: "set", element: getElementType(field.valueType) }
    : field.valueType;
  return { node: field.inList ? createIndex(node, createLiteral(0)) : node, valueType };
}

/** The elements of a list or set, or an empty list for null. A single block counts as one element. */
export function toElementList(list: Node): Node {
  if (list.kind === "tuple") return list;
  return createCode`flatten([for given in [${list}] : given if given != null])`;
}
