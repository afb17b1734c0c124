/* eslint-disable @typescript-eslint/unified-signatures -- as callbacks, these rules must take no second argument */
import { checkObject, requireCollection, rejectArgument, requireScalar } from "../expression/arguments";
import { type Expr, expr, createExpr } from "../expression/expr";
import { toNode } from "../expression/lift";
import { combineTests, createAnd, withErrorAsFalse } from "../expression/logic";
import { createCall, createCode, getLiteralText } from "../expression/nodes";
import type { Argument, Present } from "../expression/operand";
import { types } from "../expression/types";
import { ANY, BOOL, isTyped, STRING } from "../expression/value-type";
import { createDisjointTest, createOverlapTable, type Family, RANGE } from "./cidr-overlap";
import { msg, quoteIfString } from "./message";
import { createBuiltInRule, each, Rule } from "./rule";

type Ranges = readonly string[] | Readonly<Record<string, string>>;
type RangesOperand = Ranges | readonly Argument<string>[] | Present<Ranges>;

export interface CidrOptions {
  /**
   * Which IP family a range must have. Ranges of different families never overlap.
   * @default "IPv4"
   */
  readonly family?: "IPv4" | "IPv6" | "any";
}

const FAMILY_DESCRIPTIONS: Readonly<Record<Family, { name: string; example: string }>> = {
  IPv4: { name: "IPv4", example: "10.0.0.0/16" },
  IPv6: { name: "IPv6", example: "fd00::/48" },
  any: { name: "IPv4 or IPv6", example: "10.0.0.0/16" },
};

/** The text is a range such as `10.0.0.0/16`. */
export function isCidr(range: Argument<string>, options: CidrOptions): Rule;
/** The text is an IPv4 range. This overload can be passed as a callback, as in `each(ranges, isCidr)`. */
export function isCidr(range: Argument<string>): Rule;
export function isCidr(range: Argument<string>, options: CidrOptions = {}): Rule {
  const family = parseFamily("isCidr", options);
  const { name, example } = FAMILY_DESCRIPTIONS[family];
  const test = isRange(requireScalar("isCidr", "range", "string", range), family);
  const message = msg`${quoteIfString(range)} is not an ${name} CIDR range such as ${example}.`;
  return createBuiltInRule(range, test, message);
}

/** A range lies inside another, or equals it. */
export function withinCidr(
  range: Argument<string>,
  outer: Argument<string>,
  options: CidrOptions = {},
): Rule {
  const family = parseFamily("withinCidr", options);
  requireScalar("withinCidr", "range", "string", range);
  requireScalar("withinCidr", "outer", "string", outer);
  const message = msg`${quoteIfString(range)} is not an ${FAMILY_DESCRIPTIONS[family].name} range within ${outer}.`;
  return createBuiltInRule(range, isInside(range, outer, family), message, [expr(outer).cidrHost(0)]);
}

/** A list or map holds ranges, and no two share an address. */
export function noCidrOverlap(ranges: RangesOperand, options: CidrOptions): Rule;
/** A list or map holds IPv4 ranges, and no two share an address. */
export function noCidrOverlap(ranges: RangesOperand): Rule;
export function noCidrOverlap(ranges: RangesOperand, options: CidrOptions = {}): Rule {
  const family = parseFamily("noCidrOverlap", options);
  const allRanges = expr<unknown>(requireCollection("noCidrOverlap", "ranges", ranges)) as Expr<string[]>;
  const areValid = each(allRanges, (range) => isCidr(range, { family }));
  const areDisjoint = createDisjointTest(toNode(allRanges), family);
  const { failures } = each(allRanges, (range, key) => {
    const overlapping = createExpr<string[]>(createCode`try(overlaps[${toNode(key)}], [])`, ANY);
    return [
      isCidr(range, { family }),
      createBuiltInRule(range, overlapping.length().eq(0), msg`${range} overlaps ${overlapping}.`),
    ];
  });
  const isValid = toNode(isRange(createExpr<string>(RANGE, STRING), family));
  return new Rule(
    createAnd(toNode(areValid.condition), areDisjoint),
    combineTests([areValid.passes, withErrorAsFalse(areDisjoint)], (tests) => tests.reduce(createAnd)),
    {
      kind: "binding",
      name: "overlaps",
      value: createOverlapTable(toNode(allRanges), family, isValid),
      inner: failures,
    },
  );
}

function parseFamily(caller: string, options: CidrOptions): Family {
  // As a callback of each or map, a built-in rule also receives the element's key.
  if (isTyped(options) || typeof options === "number") return "IPv4";
  checkObject(caller, "options", '{ family: "IPv6" }', options);
  const { family = "IPv4" } = options;
  return Object.hasOwn(FAMILY_DESCRIPTIONS, family)
    ? family
    : rejectArgument(caller, "family", '"IPv4", "IPv6" or "any"', family);
}

function isRange(text: Argument<string>, family: Family): Expr<boolean> {
  // Only an IPv4 range has a netmask.
  const isIPv4 = createExpr<boolean>(createCall("can", createCall("cidrnetmask", toNode(text))), BOOL);
  if (family === "IPv4") return isIPv4;
  const isEither = expr(text).cidrHost(0).can();
  return family === "any" ? isEither : isEither.and(isIPv4.not());
}

/** Evaluates to false, not to an error, if `range` is not a range of `family`. */
function isInside(range: Argument<string>, outer: Argument<string>, family: Family): Expr<boolean> {
  const widened = expr(range).split("/").get(0).concat("/").concat(getPrefixLength(outer).as(types.string));
  const sameNetwork = widened.cidrHost(0).eq(expr(outer).cidrHost(0));
  const isNarrower = getPrefixLength(range).gte(getPrefixLength(outer));
  const isWithin = withErrorAsFalse(toNode(isNarrower.and(sameNetwork)));
  return isRange(range, family).and(createExpr<boolean>(isWithin, BOOL));
}

/** The text after the slash, which Terraform converts to a number where it needs one. */
function getPrefixLength(range: Argument<string>): Expr<number> {
  const literal = getLiteralText(toNode(range))?.split("/")[1];
  return (literal === undefined ? expr(range).split("/").get(1) : expr(literal)).as(types.number);
}
