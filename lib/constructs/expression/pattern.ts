import type * as Engine from "re2js";
import { rejectRe2Spelling } from "./re2-spelling";

const PIECES = new RegExp(
  [
    String.raw`\\u[dD][89abAB][\da-fA-F]{2}\\u[dD][c-fC-F][\da-fA-F]{2}`,
    String.raw`\\u[\da-fA-F]{4}|\\x[\da-fA-F]{2}|\\[upP]\{[^}]*\}|\\c[A-Za-z]|\\k<|\\0[0-7]{0,2}|\\.`,
    String.raw`\(\?<?[=!]|\(\?<[^>]+>|\(\?|\[\^?\]|\{\d+(?:,\d*)?\}|.`,
  ].join("|"),
  "gsu",
);

const MAX_REPEAT = 1000;

/** The Unicode classes that Terraform's RE2 supports. re2js, which validates patterns here, supports more. */
const RE2_PROPERTY = /^..\{(?:Any|(?:gc=|General_Category=)?(?!Cn)[A-Z][a-z]?|(?:sc|Script)=\w+)\}$/;

export interface Re2 {
  readonly source: string;
  /** For each group that captures, its name or "". */
  readonly groups: readonly string[];
}

/** Translates a JavaScript pattern to RE2, the dialect of Terraform, and rejects what RE2 cannot match. */
export function toRe2(pattern: RegExp): Re2 {
  const rejectPattern = (feature: string, fix: string): never => {
    throw new Error(
      `The pattern ${String(pattern)} has ${feature}, which Terraform's RE2 engine lacks; ${fix}.`,
    );
  };
  if (/[vy]/.test(pattern.flags))
    rejectPattern("the flag v or y", "remove it, and anchor the pattern with ^");
  rejectRe2Spelling(pattern);

  const groups: string[] = [];
  let inClass = false;
  const body = pattern.source.replace(PIECES, (piece) => {
    if (/^\\([1-9]|k<)/.test(piece)) rejectPattern("a back-reference", "compare the parts with split and eq");
    if (pattern.unicode && /^\\p\{/i.test(piece) && !RE2_PROPERTY.test(piece))
      rejectPattern(
        `the class ${piece}`,
        "use a category's short name, as in \\p{Lu}, or a script's full name, as in \\p{Script=Greek}",
      );
    if (piece.startsWith("\\")) return translateEscape(piece, inClass, pattern.unicode);
    if (inClass) {
      inClass = !piece.endsWith("]");
      return piece.replace("[", "\\[");
    }
    if (/^\(\?<?[=!]/.test(piece))
      rejectPattern("a lookahead or lookbehind", "join two patterns with and, or and not");
    if (/^\{./.test(piece) && piece.split(/\D/).some((count) => Number(count) > MAX_REPEAT)) {
      rejectPattern(`a repeat above ${MAX_REPEAT}`, "compare length() instead");
    }
    inClass = piece === "[";
    if (piece === "(" || piece.startsWith("(?<")) {
      groups.push(piece.slice("(?<".length, -1));
      // Terraform rejects a mix of named and unnamed groups.
      return "(";
    }
    return { "[]": "[^\\s\\S]", "[^]": "[\\s\\S]" }[piece] ?? piece;
  });
  const flags = pattern.flags.replace(/[^ims]/g, "");
  const source = flags ? `(?${flags})${body}` : body;
  checkRe2(source, String(pattern));
  return { source, groups };
}

const compiled = new Set<string>();

/** Compiles `source` with re2js. In a rule, a pattern that Terraform cannot compile would reject every input. */
export function checkRe2(source: string, displayName: string): void {
  if (compiled.has(source)) return;
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- a lazy import that bundlers can resolve
  const { RE2JS } = require("re2js") as typeof Engine;
  try {
    RE2JS.compile(source);
  } catch (error) {
    const reason = (error as Error).message.replace("error parsing regexp: ", "");
    const fix = reason.includes("repeat count")
      ? `Repeats inside each other multiply, up to ${MAX_REPEAT}; write + for one of them, and compare length() instead.`
      : "Rewrite that part in RE2's syntax.";
    throw new Error(`Terraform's RE2 engine cannot compile the pattern ${displayName}: ${reason}. ${fix}`, {
      cause: error,
    });
  }
  compiled.add(source);
}

function translateEscape(escape: string, inClass: boolean, unicode: boolean): string {
  const formatCodePoint = (value = 0): string => `\\x{${value.toString(16)}}`;
  if (/^\\u[\da-f]/i.test(escape))
    return formatCodePoint((JSON.parse(`"${escape}"`) as string).codePointAt(0));
  if (unicode && escape.startsWith("\\u{")) return `\\x${escape.slice(2)}`;
  if (unicode && /^\\p\{/i.test(escape)) return escape.replace(/\{\w+=/, "{");
  if (/^\\c./.test(escape)) return formatCodePoint(escape.charCodeAt(2) % 32);
  if (escape.startsWith("\\0")) return formatCodePoint(parseInt(escape.slice(1), 8));
  if (escape === "\\b" && inClass) return formatCodePoint(8);
  // JavaScript reads any other escaped letter as that letter; RE2 gives many of them a meaning.
  return /^\\([dDwWsSbBfnrtv]|x..|[!-.:-@[-`{-~])$/.test(escape) ? escape : escape.slice(1);
}
