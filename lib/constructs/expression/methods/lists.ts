import { requireValue, requireCollection, requireScalar } from "../arguments";
import { iterateCollection } from "../collections";
import { compareTerms, hasElement } from "../equality";
import { isFunctionResult, liftValue, toNode } from "../lift";
import { createCall, createCode, createShared, createTemplate } from "../nodes";
import type { Flattened, Argument, Operand, Present } from "../operand";
import { applyToSets, type SetFunction, setToList } from "../sets";
import {
  BOOL,
  createListType,
  getCommonType,
  getElementType,
  getKind,
  isList,
  NUMBER,
  STRING,
  stripOptional,
  TERM,
  type Term,
  toListType,
  type Typed,
  type ValueType,
} from "../value-type";
import { applyFunction, type Expr, createExpr } from "./base";

/** `contains` and `concat` also apply to strings. */
export class ListMethods {
  /** Whether a string contains `text`, or a list or set contains `element`. */
  contains(this: Present<string>, text: Argument<string>): Expr<boolean>;
  contains<E>(this: Present<readonly E[]>, element: NoInfer<Operand<E>>): Expr<boolean>;
  contains(this: Typed<unknown>, searched: unknown): Expr<boolean> {
    const kind = isFunctionResult(toNode(this)) ? "any" : getKind(this[TERM].valueType);
    const part = liftValue(requireValue("contains", kind === "string" ? "text" : "element", searched));
    const inText = createCall("strcontains", toNode(this), part.node);
    const inList = hasElement(this[TERM], part);
    if (kind !== "any") return createExpr(kind === "string" ? inText : inList, BOOL);
    const inEither = createCall("try", inList, inText);
    return createExpr(createShared(toNode(this), createShared(part.node, inEither)), BOOL);
  }

  /** This string or list, followed by another. */
  concat(this: Present<string>, text: Argument<string>): Expr<string>;
  concat<E>(this: Present<readonly E[]>, list: NoInfer<Argument<readonly E[]>>): Expr<E[]>;
  concat(this: Typed<unknown>, other: unknown): Typed<unknown> {
    const terms = [this[TERM], liftValue(requireValue("concat", "other", other))];
    const valueTypes = terms.map(({ valueType }) => stripOptional(valueType));
    if (getCommonType(valueTypes).kind === "string")
      return createExpr(createTemplate(terms.map(({ node }) => node)), STRING);
    const element = getCommonType(valueTypes.map(getElementType));
    return createExpr(createCall("concat", ...terms.map(setToList)), createListType(element));
  }

  /** The index of the first element that equals `element`, or -1 if there is none. */
  indexOf<E>(this: Present<readonly E[]>, element: NoInfer<Operand<E>>): Expr<number> {
    const searched = liftValue(requireValue("indexOf", "element", element));
    const list = { node: setToList(this[TERM]), valueType: toListType(this[TERM].valueType) };
    const indexes = iterateCollection(list, ({ key, value, loop }) =>
      loop({ value: key.node, filter: compareTerms(value, "==", searched) }),
    );
    return createExpr(createShared(searched.node, createCode`concat(${indexes}, [-1])[0]`), NUMBER);
  }

  /** The elements that are neither null nor "". */
  compact<E>(this: Present<readonly E[]>): Expr<NonNullable<E>[]> {
    const compacted = createCode`[for item in ${toNode(this)} : item if item != null && item != ""]`;
    return createExpr(compacted, createListType(stripOptional(getElementType(this[TERM].valueType))));
  }

  /** The elements of the lists in this list, however deeply they are nested. */
  flatten<E>(this: Present<readonly E[]>): Expr<Flattened<E>[]> {
    let element = getElementType(this[TERM].valueType);
    let mayHoldNullList = false;
    for (; isList(element); element = getElementType(element))
      mayHoldNullList ||= element.kind === "optional";
    const flat = createCall("flatten", toNode(this));
    if (!mayHoldNullList) return createExpr(flat, createListType(element));
    // Terraform keeps a null list with its type, which conflicts with the other elements. A literal null is untyped.
    const untyped = createCode`[for item in ${flat} : concat([for _ in [0] : item if item != null], [null])[0]]`;
    return createExpr(untyped, createListType(element));
  }

  /** The list without duplicates. */
  distinct<E>(this: Present<readonly E[]>): Expr<E[]> {
    const valueType = toListType(this[TERM].valueType);
    return createExpr(applyToSets("distinct", valueType, this[TERM]), valueType);
  }

  /** The strings, sorted by code point. */
  sort(this: Present<readonly string[]>): Expr<string[]> {
    return applyFunction("sort", createListType(STRING), this);
  }

  /** The elements as one string, with `separator` between them. */
  join(this: Present<readonly (string | number)[]>, separator: Argument<string>): Expr<string> {
    return applyFunction("join", STRING, requireScalar("join", "separator", "string", separator), this);
  }

  /** The sum of the elements, which is 0 for an empty list. */
  sum(this: Present<readonly number[]>): Expr<number> {
    return createExpr(createCode`sum(concat([0], ${setToList(this[TERM])}))`, NUMBER);
  }

  /** Converts to a set: duplicates are removed, and comparisons ignore order. */
  toSet<E>(this: Present<readonly E[]>): Expr<E[]> {
    const valueType = createSetType(this[TERM]);
    return createExpr(applyToSets("toset", valueType, this[TERM]), valueType);
  }

  /** The set of elements that are in either. */
  union<E>(this: Present<readonly E[]>, other: NoInfer<Argument<readonly E[]>>): Expr<E[]> {
    return combineSets("union", "setunion", this, other);
  }

  /** The set of elements that are in both. */
  intersection<E>(this: Present<readonly E[]>, other: NoInfer<Argument<readonly E[]>>): Expr<E[]> {
    return combineSets("intersection", "setintersection", this, other);
  }

  /** The set of elements that are in this one, and not in the other. */
  difference<E>(this: Present<readonly E[]>, other: NoInfer<Argument<readonly E[]>>): Expr<E[]> {
    return combineSets("difference", "setsubtract", this, other);
  }
}

function combineSets<E>(caller: string, name: SetFunction, first: Typed<unknown>, other: unknown): Expr<E[]> {
  const second = liftValue(requireCollection(caller, "other", other));
  const valueType = createSetType(first[TERM], second);
  return createExpr(applyToSets(name, valueType, first[TERM], second), valueType);
}

function createSetType(...lists: Term[]): ValueType {
  return { kind: "set", element: getCommonType(lists.map(({ valueType }) => getElementType(valueType))) };
}
