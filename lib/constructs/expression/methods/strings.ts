import { checkObject, isRegExp, rejectArgument, requireScalar } from "../arguments";
import { toNode } from "../lift";
import {
  createCall,
  createCode,
  createIndex,
  createLiteral,
  type Node,
  createRecord,
  createShared,
  getLiteralText,
} from "../nodes";
import type { Argument, Pattern, Present } from "../operand";
import { checkRe2, type Re2, toRe2 } from "../pattern";
import { BOOL, isTyped, createListType, NUMBER, STRING } from "../value-type";
import { applyFunction, type Expr, createExpr } from "./base";

/** A length of time. Its parts add up, and each defaults to 0. */
export interface Duration {
  readonly days?: number;
  readonly hours?: number;
  readonly minutes?: number;
  readonly seconds?: number;
}

export class StringMethods {
  /** Whether the string starts with `prefix`. */
  startsWith(this: Present<string>, prefix: Argument<string>): Expr<boolean> {
    return applyFunction("startswith", BOOL, this, requireString("startsWith", "prefix", prefix));
  }

  /** Whether the string ends with `suffix`. */
  endsWith(this: Present<string>, suffix: Argument<string>): Expr<boolean> {
    return applyFunction("endswith", BOOL, this, requireString("endsWith", "suffix", suffix));
  }

  /**
   * Whether `pattern` matches anywhere. Terraform uses RE2, so lookarounds and back-references are rejected.
   * @param pattern a RegExp, or an expression or `Variable` that holds a pattern in RE2's own syntax
   */
  matches(this: Present<string>, pattern: Pattern): Expr<boolean> {
    const found = createCall("regexall", toPatternNode(pattern), toNode(this));
    return createExpr<string[]>(found, createListType(STRING)).length().gt(0);
  }

  /**
   * The groups of the first match, in order, or null when there is no match. An unmatched group is "".
   *
   * @example
   * version.captures(/^(\d+)\.(\d+)/).isSetAnd((groups) => groups.get(1).toNumber().gte(30))
   */
  captures(this: Present<string>, pattern: RegExp): Expr<string[] | null> {
    const { source, groups } = translatePattern("captures", pattern);
    if (groups.length === 0)
      throw new Error(
        `The pattern ${String(pattern)} captures nothing; put a part in parentheses, or use matches.`,
      );
    const match = mapFirstMatch(source, toNode(this), GROUPS);
    return createExpr(match, { kind: "optional", value: createListType(STRING) });
  }

  /** Like `captures`, for the groups that have a name, as in `(?<minor>\d+)`. */
  namedCaptures(this: Present<string>, pattern: RegExp): Expr<Record<string, string> | null> {
    const { source, groups } = translatePattern("namedCaptures", pattern);
    const named = groups.flatMap((name, index) =>
      name ? [[name, createIndex(GROUPS, createLiteral(index))] as const] : [],
    );
    if (named.length === 0)
      throw new Error(`The pattern ${String(pattern)} names no group; write (?<name>…), or use captures.`);
    const match = mapFirstMatch(source, toNode(this), createRecord(Object.fromEntries(named)));
    return createExpr(match, { kind: "optional", value: { kind: "map", element: STRING } });
  }

  /** In lower case. */
  lower(this: Present<string>): Expr<string> {
    return applyFunction("lower", STRING, this);
  }

  /** In upper case. */
  upper(this: Present<string>): Expr<string> {
    return applyFunction("upper", STRING, this);
  }

  /** Without white space at either end. */
  trim(this: Present<string>): Expr<string> {
    return applyFunction("trimspace", STRING, this);
  }

  /** The substrings between occurrences of `separator`. */
  split(this: Present<string>, separator: Argument<string>): Expr<string[]> {
    requireString("split", "separator", separator);
    return applyFunction("split", createListType(STRING), separator, this);
  }

  /** Replaces every occurrence of `search` with `replacement`. */
  replace(this: Present<string>, search: Argument<string>, replacement: Argument<string>): Expr<string> {
    const searchNode = toNode(requireString("replace", "search", search));
    const replacementNode = toNode(requireString("replace", "replacement", replacement));
    // Terraform's replace() treats text between slashes as a regular expression.
    const searchText = getLiteralText(searchNode);
    if (searchText?.startsWith("/") === false)
      return createExpr(createCall("replace", toNode(this), searchNode, replacementNode), STRING);
    const pieces = createCall("split", searchNode, toNode(this));
    // The empty string also matches at both ends, where split() does not split.
    const end = createCode`${searchNode} == "" ? [""] : []`;
    const all =
      searchText === undefined ? createShared(searchNode, createCall("concat", end, pieces, end)) : pieces;
    return createExpr(createCall("join", replacementNode, all), STRING);
  }

  /** Parses the string as a number. Fails on other text, which `can` detects. */
  toNumber(this: Present<string>): Expr<number> {
    return applyFunction("tonumber", NUMBER, this);
  }

  /** Whether a file exists at this path. A relative path starts at the stack's directory in `cdktf.out`. */
  fileExists(this: Present<string>): Expr<boolean> {
    return applyFunction("fileexists", BOOL, this);
  }

  /**
   * The SHA-256 of the file at this path, in hexadecimal. As a keeper, it replaces a resource when the file changes.
   * Fails when there is no such file.
   */
  fileHash(this: Present<string>): Expr<string> {
    return applyFunction("filesha256", STRING, this);
  }

  // Timestamps, which Terraform represents as RFC 3339 strings

  /** Adds `duration`, which may be negative, to this timestamp. */
  plusTime(this: Present<string>, duration: Duration): Expr<string> {
    return applyFunction("timeadd", STRING, this, formatDuration(duration));
  }

  /** Whether this timestamp is earlier than `time`. */
  isBefore(this: Present<string>, time: Argument<string>): Expr<boolean> {
    return applyFunction<number>("timecmp", NUMBER, this, requireString("isBefore", "time", time)).lt(0);
  }

  /** Whether this timestamp is later than `time`. */
  isAfter(this: Present<string>, time: Argument<string>): Expr<boolean> {
    return applyFunction<number>("timecmp", NUMBER, this, requireString("isAfter", "time", time)).gt(0);
  }

  // IPv4 and IPv6 ranges in CIDR notation

  /**
   * The address at `position` in this range. A negative `position` counts from the end. Fails if out of range.
   *
   * @example
   * expr("10.0.0.0/24").cidrHost(5) // "10.0.0.5"
   */
  cidrHost(this: Present<string>, position: Argument<number>): Expr<string> {
    return applyFunction("cidrhost", STRING, this, requireScalar("cidrHost", "position", "number", position));
  }

  /**
   * The subnet at `position`, with a prefix that is `newBits` longer. Fails if out of range.
   *
   * @example
   * expr("10.0.0.0/16").cidrSubnet(8, 2) // "10.0.2.0/24"
   */
  cidrSubnet(this: Present<string>, newBits: Argument<number>, position: Argument<number>): Expr<string> {
    requireScalar("cidrSubnet", "newBits", "number", newBits);
    requireScalar("cidrSubnet", "position", "number", position);
    return applyFunction("cidrsubnet", STRING, this, newBits, position);
  }
}

const requireString = (caller: string, name: string, value: unknown): unknown =>
  requireScalar(caller, name, "string", value);

function translatePattern(caller: string, pattern: unknown): Re2 {
  if (!isRegExp(pattern)) rejectArgument(caller, "pattern", "a RegExp such as /^(a+)/", pattern);
  return toRe2(pattern);
}

function toPatternNode(pattern: unknown): Node {
  if (isRegExp(pattern)) return createLiteral(toRe2(pattern).source);
  if (!isTyped(pattern))
    rejectArgument("matches", "pattern", "a RegExp such as /^a/, or a string wrapped in expr(…)", pattern);
  const node = toNode(pattern);
  const source = getLiteralText(node);
  if (source !== undefined) checkRe2(source, JSON.stringify(source));
  return node;
}

const GROUPS = createCode`[for group in found : group == null ? "" : group]`;

/** Evaluates `result`, which reads `GROUPS`, for the first match. Null if there is no match. */
function mapFirstMatch(pattern: string, subject: Node, result: Node): Node {
  return createCode`concat([for found in regexall(${createLiteral(pattern)}, ${subject}) : ${result}], [null])[0]`;
}

/** Formats `duration` for Terraform's `timeadd`. */
function formatDuration(duration: Duration): string {
  checkObject("plusTime", "duration", "{ days: 30 }", duration);
  const { days = 0, hours = 0, minutes = 0, seconds = 0, ...others } = duration;
  const [unknown] = Object.keys(others);
  if (unknown)
    throw new TypeError(`plusTime: a duration has days, hours, minutes and seconds, but no ${unknown}.`);
  const total = ((days * 24 + hours) * 60 + minutes) * 60 + seconds;
  // The limit is Terraform's. It also catches a number token, whose placeholder is huge.
  if (!(Math.abs(total) < 2 ** 63 / 1e9)) {
    throw new Error("A duration takes plain numbers that add up to less than 292 years, not tokens.");
  }
  return total % 3600 === 0 ? `${total / 3600}h` : `${total}s`;
}
