import { withCrossStackNull } from "./cross-stack";
import { convertIfLossless } from "./equality";
import {
  listChildren,
  createCall,
  createTuple,
  createCode,
  createConditional,
  isNull,
  type Node,
  createShared,
} from "./nodes";
import { hasDeclaredType } from "./references";
import { setToList } from "./sets";
import {
  ANY,
  containsKind,
  getCommonType,
  getKind,
  isCollection,
  isNested,
  listInnerTypes,
  NULL_TYPE,
  stripOptional,
  type Term,
  toListType,
  type ValueType,
} from "./value-type";

/** Prepares `other` as the second branch of a conditional. The returned type is that of the whole conditional. */
export function prepareBranch({ valueType }: Term, other: Term): Term {
  // Terraform would convert both branches to sets, which reorders the list.
  const needsOrder = getKind(valueType) === "list" && getKind(other.valueType) === "set";
  if (!needsOrder) return { node: other.node, valueType: getCommonType([valueType, other.valueType]) };
  const nullability = other.valueType.kind === "optional" ? NULL_TYPE : ANY;
  const valueTypes = [valueType, toListType(other.valueType), nullability];
  return { node: setToList(other), valueType: getCommonType(valueTypes) };
}

/** A conditional that also works if its branches have no common type. Only the selected branch can fail. */
export function chooseBranch(test: Node, whenTrue: Node, whenFalse: Node, valueType: ValueType): Node {
  const branches = [whenTrue, whenFalse];
  const isIrregular = mayLackCommonType(valueType) || (getDepth(valueType) > 2 && holdsNull(valueType));
  const isDeclaredOrEmpty = (node: Node): boolean => hasDeclaredType(node) || isEmpty(node);
  if (!isIrregular || branches.some(isNull) || branches.every(isDeclaredOrEmpty))
    return createConditional(test, whenTrue, whenFalse);

  const unconverted = createShared(
    test,
    createCode`concat([for _ in [0] : ${whenTrue} if ${test}], [for _ in [0] : ${whenFalse} if !${test}])[0]`,
  );
  // Prefer a native conditional: it converts an array to a set, and a stored keeper may have that order.
  const reference = branches.find(hasDeclaredType);
  if (reference) {
    // Not try(), whose whole result is unknown during the plan if any part of it is.
    const converted = createCode`true ? ${unconverted} : ${reference}`;
    const chosen = createCode`concat([for _ in [0] : ${converted} if can(length([${converted}]))], [${unconverted}])[0]`;
    return createShared(unconverted, chosen);
  }
  if (!containsKind(valueType, "set") || branches.some(isEmpty)) return unconverted;
  const trueBranch = createCall("try", createTuple([whenTrue]), createTuple([]));
  const falseBranch = createCall("try", createTuple([whenFalse]), createTuple([]));
  const chosen = convertIfLossless(
    createCode`${test} ? ${trueBranch}[0] : ${falseBranch}[0]`,
    createCode`[${trueBranch}, ${falseBranch}][${test} ? 0 : 1][0]`,
    valueType,
  );
  return createShared(test, createShared(trueBranch, createShared(falseBranch, chosen)));
}

/** The first of the terms that is neither null nor "", or else the last. */
export function createCoalesceTerm(first: Term, fallbacks: readonly Term[]): Term {
  const terms = [first, ...fallbacks.map((fallback) => prepareBranch(first, fallback))];
  const valueType = getCommonType(terms.map((term) => stripOptional(term.valueType)));
  const prependCandidate = (rest: Node, node: Node): Node => {
    const candidate = withCrossStackNull(node);
    const isBlank = createCode`${candidate} == null || ${candidate} == ""`;
    return createShared(node, chooseBranch(isBlank, rest, node, valueType));
  };
  return { node: terms.map(({ node }) => node).reduceRight(prependCandidate), valueType };
}

const isEmpty = (node: Node): boolean =>
  ["tuple", "object"].includes(node.kind) && listChildren(node).length === 0;

/** Terraform may find no common type if a collection mixes null with collections, or if a set contains collections. */
function mayLackCommonType(input: ValueType): boolean {
  const valueType = stripOptional(input);
  if ("element" in valueType && isNested(valueType)) {
    if (valueType.kind === "set" || valueType.element.kind === "optional") return true;
  }
  return listInnerTypes(valueType).some(mayLackCommonType);
}

const getDepth = (valueType: ValueType): number =>
  isCollection(valueType)
    ? 1 + listInnerTypes(valueType).reduce((maxDepth, inner) => Math.max(maxDepth, getDepth(inner)), 0)
    : 0;

const holdsNull = (valueType: ValueType): boolean =>
  listInnerTypes(valueType).some((inner) => inner.kind === "optional" || holdsNull(inner));
