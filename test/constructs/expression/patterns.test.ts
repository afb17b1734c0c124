import { expr, matches } from "cdktf-keepers";
import { RE2JS } from "re2js";
import { toRe2 } from "../../../lib/constructs/expression/pattern";

const POSIX_NAMES =
  "alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit".split(" ");
const SAMPLES = [...Array(128).keys()]
  .map((code) => String.fromCharCode(code))
  .concat("", "abc", "abc\n", "Aabcz", "a.b", "axb", "a/b", "a]", "é", "α", "\u{1F680}");

/** The RegExp that the error for `source` advises. */
function getAdvisedPattern(source: string): RegExp {
  try {
    expr("text").matches(new RegExp(source));
  } catch (error) {
    const [, body, flags] = /has the RE2 syntax .*; write \/(.*)\/(\w*)\.$/s.exec((error as Error).message)!;
    return new RegExp(body!, flags);
  }
  throw new Error(`The pattern ${source} was accepted.`);
}

test("the error gives the JavaScript spelling", () => {
  expect(() => matches("abc", /^[[:alnum:]]+$/)).toThrow("write /^[0-9A-Za-z]+$/.");
  expect(() => expr("abc").captures(new RegExp(String.raw`\A(abc)\z`, "i"))).toThrow("write /^(abc)$/i.");
});

test.each([
  ...POSIX_NAMES.flatMap((name) => [`^[[:${name}:]]$`, `^[a[:^${name}:]]$`]),
  ...String.raw`^[^[:upper:][:digit:]_-]+$ \Aabc\z \Qa.b\E \Qa/b \a ^\pL$ ^\PL$ ^\p{Lu} ^[\p{Greek}a] ^\p{^Greek} \x{e9} \x{1F680} []a] ^[^]a]+$`.split(
    " ",
  ),
])("the advice for %s matches what RE2 does", (source) => {
  const advised = getAdvisedPattern(source);
  const [original, translated] = [source, toRe2(advised).source].map((code) => RE2JS.compile(code));
  const expected = SAMPLES.filter((text) => original!.matcher(text).find());
  expect(expected.length).toBeGreaterThan(0);
  expect(SAMPLES.filter((text) => advised.test(text))).toEqual(expected);
  expect(SAMPLES.filter((text) => translated!.matcher(text).find())).toEqual(expected);
});

test.each(
  String.raw`\\A \\z [[:] [:alpha:] \[[:a] a[^]b \[[^]*] [^][a] []|a x{2} \x41 \012 [\0-\07]`.split(" "),
)("the pattern %s keeps its JavaScript meaning", (source) => {
  const pattern = new RegExp(source);
  const translated = RE2JS.compile(toRe2(pattern).source);
  const samples = [...SAMPLES, "\\A\\z", "[a]", "xx"].filter((text) => text !== "\u{1F680}");
  expect(samples.filter((text) => translated.matcher(text).find())).toEqual(
    samples.filter((text) => pattern.test(text)),
  );
});
