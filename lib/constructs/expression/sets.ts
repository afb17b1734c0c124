// Terraform's set functions first convert all elements to one type. For nested collections such as `[[[]], []]` they
// may find none, so the fallback here compares the elements by content and returns a tuple.
import { convertIfLossless, encodeContent, hasElement } from "./equality";
import { createCall, createCode, createLoop, createNot, createShared, type Node } from "./nodes";
import { findReference, isShort } from "./references";
import { containsKind, getElementType, getKind, isNested, type Term, type ValueType } from "./value-type";

export type SetFunction = "distinct" | "toset" | "setunion" | "setintersection" | "setsubtract";

const ELEMENT = createCode`element`;

/** Calls a Terraform function on one or two lists or sets. `valueType` is the type of the result. */
export function applyToSets(name: SetFunction, valueType: ValueType, first: Term, second?: Term): Node {
  const operands = second ? [first.node, second.node] : [first.node];
  const native = createCall(name, ...operands);
  // The elements of a list variable already have one type, and the fallback's `try` would double the time.
  const isListVariable = findReference(first.node)?.variable?.type?.startsWith("list(") === true;
  if (!isNested(valueType) || (isListVariable && !second)) return native;

  const element = { node: ELEMENT, valueType: getElementType(valueType) };
  const isInSecond = second && hasElement({ node: second.node, valueType }, element);
  const listElements = (collection: Node, filter?: Node): Node =>
    createLoop({ names: "element", collection, value: ELEMENT, filter });
  const candidates =
    isInSecond && name !== "setunion"
      ? listElements(first.node, name === "setsubtract" ? createNot(isInSecond) : isInSecond)
      : createCall("concat", ...operands.map((operand) => listElements(operand)));
  const exact = withoutDuplicates(candidates, element.valueType);
  // Only a set inside an element can be a tuple in one element and a set in the next.
  const result = containsKind(element.valueType, "set")
    ? convertIfLossless(native, exact, valueType)
    : createCall("try", native, exact);
  return operands.reduceRight((body, operand) => createShared(operand, body), result);
}

function withoutDuplicates(list: Node, element: ValueType): Node {
  const texts = createCode`[for element in ${list} : ${encodeContent(ELEMENT, element)}]`;
  const unique = createCode`[for text in distinct(${texts}) : ${list}[index(${texts}, text)]]`;
  return createShared(list, createShared(texts, unique));
}

export function setToList({ node, valueType }: Term): Node {
  if (getKind(valueType) !== "set") return node;
  // A computed set of collections may be a tuple that Terraform cannot convert to a list.
  const mayBeTuple = isNested(valueType) && !isShort(node);
  if (!mayBeTuple) return createCall("tolist", node);
  const elements = createCode`[for item in ${node} : item]`;
  if (valueType.kind !== "optional") return elements;
  return createShared(node, createCode`${node} == null ? null : ${elements}`);
}
