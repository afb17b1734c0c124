import {
  requireValue,
  checkObject,
  requireCollection,
  isRegExp,
  rejectArgument,
  requireScalar,
} from "../expression/arguments";
import { encodeContent } from "../expression/equality";
import { createExpr, type Expr, expr } from "../expression/expr";
import { liftValue, toNode } from "../expression/lift";
import { createCall, createCode, createShared } from "../expression/nodes";
import type { Collection, Argument, Pattern, Present } from "../expression/operand";
import {
  ANY,
  BOOL,
  containsKind,
  createListType,
  getElementType,
  getKind,
  isList,
  isNested,
  STRING,
  TERM,
  type Typed,
} from "../expression/value-type";
import { types } from "../expression/types";
import { msg, quoteIfString } from "./message";
import { combineRules, createBuiltInRule, type Rule } from "./rule";

/** Inclusive bounds. At least one is required. */
export type Bounds =
  | { readonly min: Argument<number>; readonly max?: Argument<number> }
  | { readonly min?: Argument<number>; readonly max: Argument<number> };

/** The value is one of those allowed. */
export function oneOf<T>(value: T | Typed<T>, allowed: NoInfer<Argument<readonly T[]>>): Rule {
  const isAllowed = toList("oneOf", "allowed", allowed).contains(requireValue("oneOf", "value", value));
  return createBuiltInRule(value, isAllowed, msg`${quoteIfString(value)} is not one of ${allowed}.`);
}

/** The value is none of those forbidden. A value that cannot be evaluated, such as a missing key, fails. */
export function noneOf<T>(value: T | Typed<T>, forbidden: NoInfer<Argument<readonly T[]>>): Rule {
  const isForbidden = toList("noneOf", "forbidden", forbidden).contains(
    requireValue("noneOf", "value", value),
  );
  const message = msg`${quoteIfString(value)} must not be one of ${forbidden}.`;
  return createBuiltInRule(value, isForbidden.not(), message);
}

function toList(caller: string, parameter: string, values: unknown): Expr<unknown[]> {
  const list = expr<unknown>(requireCollection(caller, parameter, values));
  // Keep a known element type, which determines whether nested sets are compared as sets.
  return isList(list[TERM].valueType) ? (list as Expr<unknown[]>) : list.as(types.list(types.any));
}

/**
 * The text matches a pattern. The message shows `description`, such as "a version", or else the pattern.
 * @param pattern a RegExp, or an expression or `Variable` that holds a pattern in RE2's own syntax
 */
export function matches(text: Argument<string>, pattern: Pattern, description?: string): Rule {
  const isMatch = expr(requireScalar("matches", "text", "string", text)).matches(pattern);
  if (description !== undefined && typeof description !== "string")
    rejectArgument("matches", "description", "a string", description);
  const patternText = isRegExp(pattern) ? String(pattern) : pattern;
  const expected = description === undefined ? msg`does not match ${patternText}` : `is not ${description}`;
  const matchRule = createBuiltInRule(text, isMatch, msg`${quoteIfString(text)} ${expected}.`);
  if (isRegExp(pattern)) return matchRule;
  // An invalid `pattern` gets its own message, instead of one about `text`.
  const testMatch = expr("").matches(pattern);
  const compiles = testMatch.can();
  const patternMessage = msg`The pattern ${quoteIfString(pattern)} is not valid RE2.`;
  const patternRule = createBuiltInRule(pattern, compiles, patternMessage, [testMatch]);
  return combineRules([patternRule, matchRule.when(compiles)]);
}

/** The number lies within bounds. */
export function inRange(value: Argument<number>, bounds: Bounds): Rule {
  requireScalar("inRange", "value", "number", value);
  const isInRange = isWithin("inRange", expr(value), bounds);
  return createBuiltInRule(value, isInRange, msg`${value} must be ${describeBounds(bounds)}.`);
}

/** The string has a number of characters, or the collection a number of elements, within bounds. */
export function hasLength(value: string | Collection | Present<string | Collection>, bounds: Bounds): Rule {
  const length = getLength(requireValue("hasLength", "value", value));
  // The rule reads no field of an object, and a field may be a password.
  const subject = containsKind(liftValue(value).valueType, "object", "block")
    ? "The length"
    : msg`The length of ${value}`;
  const isInRange = isWithin("hasLength", length, bounds);
  const message = msg`${subject} is ${length}; it must be ${describeBounds(bounds)}.`;
  const nullMessage = msg`The value is null; its length must be ${describeBounds(bounds)}.`;
  return createBuiltInRule(value, isInRange, message).rejectNull(toNode(value), nullMessage);
}

/** The string or collection is neither empty nor null. */
export function notEmpty(value: string | Collection | Typed<string | Collection | null>): Rule {
  const isSet = expr(requireValue("notEmpty", "value", value)).isSet();
  return createBuiltInRule(value, isSet.and(getLength(value).gt(0)), "The value must not be empty.");
}

/** No element occurs twice. The message names each that does. */
export function unique(list: readonly unknown[] | Present<readonly unknown[]>): Rule {
  const { node, valueType } = liftValue(requireCollection("unique", "list", list));
  // Nested collections may have no common type.
  const items = isNested(valueType) ? node : createCall("tolist", node);
  const element = getElementType(valueType);
  // -0 equals 0, but its JSON differs.
  const item = getKind(element) === "number" ? createCode`item == 0 ? 0 : item` : createCode`item`;
  const content = encodeContent(item, element);
  // Terraform's distinct() compares every pair.
  const groups = createCode`{ for index, item in ${items} : ${content} => index... }`;
  const isFirstOfMany = createCode`can(${groups}[${content}][1]) && ${groups}[${content}][0] == index`;
  const duplicates = createShared(
    groups,
    createCode`[for index, item in ${items} : item if ${isFirstOfMany}]`,
  );
  return createBuiltInRule(
    list,
    createExpr(createShared(items, createCode`length(${groups}) == length(${items})`), BOOL),
    msg`These occur more than once: ${createExpr(createShared(items, duplicates), ANY)}.`,
  ).rejectNull(toNode(list), "The value is null; it must be a list in which nothing occurs more than once.");
}

/** The map has every one of `keys`. The message names each that is missing. A null map has none. */
export function hasKeys(
  map: Readonly<Record<string, unknown>> | Typed<Readonly<Record<string, unknown>> | null>,
  keys: Argument<readonly string[]>,
): Rule {
  const entries = expr<unknown>(requireValue("hasKeys", "map", map)).as(types.map(types.any));
  const required = toNode(requireCollection("hasKeys", "keys", keys));
  const presentKeys = createShared(
    toNode(entries),
    createCode`${toNode(entries.isNull())} ? [] : ${toNode(entries.keys())}`,
  );
  const hasAll = createExpr<boolean>(createCode`length(setsubtract(${required}, ${presentKeys})) == 0`, BOOL);
  // This takes quadratic time, but keeps the order of `keys`, and only a failure evaluates it.
  const missingKeys = createCode`[for key in ${required} : key if !contains(${presentKeys}, key)]`;
  const missing = createExpr<string[]>(createShared(presentKeys, missingKeys), createListType(STRING));
  return createBuiltInRule(map, hasAll, msg`These keys are missing: ${missing.join(", ")}.`);
}

/**
 * Exactly one of some named values is not null.
 *
 * @example
 * exactlyOneOf({ zone, region })
 */
export function exactlyOneOf(values: Readonly<Record<string, unknown>>): Rule {
  checkObject("exactlyOneOf", "values", "{ zone, region }", values);
  const names = Object.keys(values);
  const isSet = Object.fromEntries(names.map((name) => [name, expr(values[name]).isSet()]));
  const nonNullFlags = expr(isSet).filter((set) => set);
  return createBuiltInRule(
    values,
    nonNullFlags.length().eq(1),
    msg`Set exactly one of ${names.join(", ")}; found ${nonNullFlags.keys()}.`,
  );
}

function getLength(value: unknown): Expr<number> {
  return expr(value).as(types.string).length();
}

function isWithin(caller: string, value: Expr<number>, bounds: Bounds): Expr<boolean> {
  checkObject(caller, "bounds", "{ min: 1, max: 9 }", bounds);
  const { min, max } = bounds;
  const low = min === undefined ? undefined : value.gte(requireScalar(caller, "min", "number", min));
  const high = max === undefined ? undefined : value.lte(requireScalar(caller, "max", "number", max));
  const test = low && high ? low.and(high) : (low ?? high);
  if (!test) throw new TypeError(`${caller}: bounds need a min, a max or both, as in { min: 1, max: 9 }.`);
  return test;
}

function describeBounds({ min, max }: Bounds): Expr<string> {
  if (max === undefined) return msg`at least ${min}`;
  return min === undefined ? msg`at most ${max}` : msg`from ${min} to ${max}`;
}
