// RE2 and POSIX syntax that is also valid in JavaScript, with another meaning. It appears in patterns copied from HCL.

/** The members of each POSIX class, in JavaScript's syntax. */
const POSIX_CLASSES: Readonly<Record<string, string>> = {
  alnum: "0-9A-Za-z",
  alpha: "A-Za-z",
  ascii: String.raw`\x00-\x7f`,
  blank: String.raw`\t `,
  cntrl: String.raw`\x00-\x1f\x7f`,
  digit: "0-9",
  graph: "!-~",
  lower: "a-z",
  print: " -~",
  punct: String.raw`!-\/:-@\[-\x60{-~`,
  space: String.raw`\t-\r `,
  upper: "A-Z",
  word: String.raw`\w`,
  xdigit: "0-9A-Fa-f",
};

const ESCAPES: Readonly<Record<string, string>> = { "\\A": "^", "\\z": "$", "\\a": "\\x07", "\\C": "[^]" };

const ESCAPE = String.raw`\\Q.*?(?:\\E|$)|\\[xpP]\{[^}]*\}|\\[pP][A-Z]|\\.`;
const POSIX_CLASS = String.raw`\[:\^?(?:${Object.keys(POSIX_CLASSES).join("|")}):\]`;
const MEMBERS = new RegExp(`${POSIX_CLASS}|${ESCAPE}`, "gs");

/**
 * An escape or a whole class. In RE2 a class may start with "]"; JavaScript's `[]` and `[^]` have no second "]",
 * unless `[^]` is repeated.
 */
const PIECES = new RegExp(
  String.raw`${ESCAPE}|\[\^?(?:\](?!(?<=\^.)[*+?{])(?=(?:\\.|${POSIX_CLASS}|[^\\[\]])*\]))?(?:${POSIX_CLASS}|\\.|[^\\\]])*\]`,
  "gs",
);

/** Throws if `pattern` has RE2 syntax that JavaScript reads differently. The error has the equivalent RegExp. */
export function rejectRe2Spelling(pattern: RegExp): void {
  const flags = new Set(pattern.flags);
  const found = new Set<string>();
  const convertMember = (member: string): string => {
    const converted = toJavaScript(member, pattern.unicode);
    if (converted === member && !(/^\\p\{/i.test(member) && !pattern.unicode)) return member;
    found.add(member);
    if (/\\[pPu]\{/.test(converted)) flags.add("u");
    if (/^\\[Az]/.test(member)) flags.delete("m");
    return converted;
  };
  const source = pattern.source.replace(PIECES, (piece) => {
    if (piece.startsWith("\\")) return convertMember(piece);
    const [, start = "", bracket, members = ""] = /^(\[\^?)(\](?=.))?(.*)$/s.exec(piece) ?? [];
    if (bracket) found.add(start + bracket);
    return `${start}${bracket ? "\\]" : ""}${members.replace(MEMBERS, convertMember)}`;
  });
  if (found.size === 0) return;
  throw new Error(
    `The pattern ${String(pattern)} has the RE2 syntax ${[...found].join(" and ")}, which means something else in a RegExp; write /${source}/${[...flags].join("")}.`,
  );
}

function toJavaScript(member: string, isUnicode: boolean): string {
  const [, negation, className = ""] = /^\[:(\^?)(\w+)/.exec(member) ?? [];
  const posixClass = POSIX_CLASSES[className];
  if (posixClass) return negation ? formatComplement(posixClass) : posixClass;
  // The flag u makes each of the others a syntax error, or gives it the same meaning.
  if (isUnicode) return member;
  if (member.startsWith("\\Q"))
    return member.replace(/^\\Q|\\E$/g, "").replace(/\\\/|[\\^$.*+?()[\]{}|]/g, escapeSyntax);
  if (member.startsWith("\\x{")) return `\\u${member.slice(2)}`;
  const [, letter, caret, property] = /^\\([pP])\{?(\^?)([\w=]+)/.exec(member) ?? [];
  if (!property) return ESCAPES[member] ?? member;
  const isScript = /^\w{3,}$/.test(property) && property !== "Any";
  return `\\${(letter === "P") === (caret === "^") ? "p" : "P"}{${isScript ? "Script=" : ""}${property}}`;
}

/** `RegExp.source` has already escaped each slash. */
const escapeSyntax = (text: string): string => (text === "\\/" ? text : `\\${text}`);

/** The ranges of all code points but the ASCII characters in `members`. */
function formatComplement(members: string): string {
  const ascii = String.fromCharCode(...Array(129).keys());
  const formatCodePoint = (code: number): string => `\\u{${(code > 127 ? 0x10ffff : code).toString(16)}}`;
  return [...ascii.matchAll(new RegExp(`[^${members}]+`, "g"))]
    .map(
      ({ index, 0: run }) =>
        `\\x${index.toString(16).padStart(2, "0")}-${formatCodePoint(index + run.length - 1)}`,
    )
    .join("");
}
