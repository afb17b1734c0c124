import { each, isCidr, matches, noCidrOverlap, type Rule, types, withinCidr } from "cdktf-keepers/conditions";
import { createValueVariable } from "../../support/values";
import { evaluateWithoutNames as evaluateRules } from "./unnamed-messages";

const [IPV6, ANY] = [{ family: "IPv6" }, { family: "any" }] as const;

const CASES: [(text: (value: string) => any) => Rule, string][] = [
  [(text) => isCidr(text("fd00::/48"), IPV6), "pass"],
  [(text) => isCidr(text("fd00::/48")), '"fd00::/48" is not an IPv4 CIDR range such as 10.0.0.0/16.'],
  [(text) => isCidr(text("10.0.0.0/8"), IPV6), '"10.0.0.0/8" is not an IPv6 CIDR range such as fd00::/48.'],
  [(text) => isCidr(text("fd00::"), ANY), '"fd00::" is not an IPv4 or IPv6 CIDR range such as 10.0.0.0/16.'],
  [(text) => each([text("10.0.0.0/8")], isCidr), "pass"],
  [(text) => withinCidr(text("fd00:0:0:1::/64"), "fd00::/48", IPV6), "pass"],
  [
    (text) => withinCidr(text("fd00:0:1::/64"), "fd00::/48", IPV6),
    '"fd00:0:1::/64" is not an IPv6 range within fd00::/48.',
  ],
  [
    (text) => withinCidr(text("10.0.0.0/8"), "::/0", ANY),
    '"10.0.0.0/8" is not an IPv4 or IPv6 range within ::/0.',
  ],
  [(text) => noCidrOverlap([text("0.0.0.0/0"), "::/0"], ANY), "pass"],
  [
    (text) => noCidrOverlap([text("fd00::/48"), "fd00::/64"], ANY),
    '0: fd00::/48 overlaps ["fd00::/64"].\n1: fd00::/64 overlaps ["fd00::/48"].',
  ],
  [(text) => matches(text("abc"), text("^a")), "pass"],
  [(text) => matches(text("abc"), text("^b")), '"abc" does not match ^b.'],
  [(text) => matches(text("abc"), text("(?=a)")), 'The pattern "(?=a)" is not valid RE2.'],
];

test("the built-in rules take an IP family, and a pattern in a variable", async () => {
  const results = await evaluateRules((stack) =>
    CASES.map(([build]) => build((value) => createValueVariable(stack, types.string, value))),
  );
  expect(results).toEqual(CASES.map(([, expected]) => expected));
});
