// The built-in rules that sort or index their input, against references that compare every pair.
import { TerraformLocal, type TerraformStack } from "cdktf";
import * as keepers from "cdktf-keepers/conditions";
import { each, expr, msg, noCidrOverlap, type Rule, rule, types, unique } from "cdktf-keepers/conditions";
import fc from "fast-check";
import { testSince } from "../../fakes/terraform";
import { createValueVariable, Data, SEED, specialCharacterText } from "../../support/values";
import { evaluateWithoutNames } from "./unnamed-messages";

const strings = types.list(types.string);

interface Range {
  readonly text: string | null;
  /** Undefined for invalid text. */
  readonly addresses?: { readonly family: "IPv4" | "IPv6"; readonly first: bigint; readonly last: bigint };
}

/** Few distinct groups, so that ranges are often equal, nested or adjacent. Host bits are often set. */
function generateRange(family: "IPv4" | "IPv6"): fc.Arbitrary<Range> {
  const [count, width] = family === "IPv4" ? ([4, 8] as const) : ([8, 16] as const);
  const group = fc.constantFrom(0, 0, 0, 1, 10, 128, 2 ** width - 2);
  const groups = fc.array(group, { minLength: count, maxLength: count });
  return fc.tuple(groups, fc.nat(count * width), fc.nat(2)).map(([values, prefixLength, style]) => {
    const hostBits = BigInt(count * width - prefixLength);
    const address = values.reduce((sum, value) => (sum << BigInt(width)) + BigInt(value), 0n);
    const first = (address >> hostBits) << hostBits;
    const hex = values.map((value) => value.toString(16)).join(":");
    const ipv6 = [
      hex,
      hex.toUpperCase(),
      new URL(`http://[${hex}${"::".repeat(+(count < 8))}]`).host.slice(1, -1),
    ];
    const text = `${family === "IPv4" ? values.join(".") : ipv6[style]}/${prefixLength}`;
    return { text, addresses: { family, first, last: first + (1n << hostBits) - 1n } };
  });
}

const FAMILIES = {
  IPv4: "IPv4 CIDR range such as 10.0.0.0/16",
  IPv6: "IPv6 CIDR range such as fd00::/48",
  any: "IPv4 or IPv6 CIDR range such as 10.0.0.0/16",
};

type Family = keyof typeof FAMILIES;

function getExpectedOverlaps(ranges: Range[], family: Family, keys?: string[]): string {
  const valid = ranges.map(({ addresses }) =>
    [addresses?.family, "any"].includes(family) ? addresses : undefined,
  );
  const lines = ranges.flatMap(({ text }, index) => {
    const range = valid[index];
    const key = keys?.[index] ?? index;
    if (!range) return `${key}: ${JSON.stringify(text)} is not an ${FAMILIES[family]}.`;
    const others = [...valid.entries()]
      .filter(
        ([, other]) =>
          other?.family === range.family && other.first <= range.last && range.first <= other.last,
      )
      .filter(([otherIndex]) => otherIndex !== index)
      .slice(0, 10)
      .map(([otherIndex]) => [keys?.[otherIndex], ranges[otherIndex]!.text]);
    const listed = keys ? Object.fromEntries(others) : others.map(([, other]) => other);
    return others.length === 0 ? [] : `${key}: ${text} overlaps ${JSON.stringify(listed)}.`;
  });
  return lines.join("\n") || "pass";
}

test("noCidrOverlap agrees with a comparison of every pair", async () => {
  const invalid = fc.constantFrom(null, "", "10.0.0.0", "10.0.0.0/33", "::/129").map((text) => ({ text }));
  const generateCase = (family: Family, ...elements: fc.Arbitrary<Range>[]) =>
    fc.record({
      family: fc.constant(family),
      ranges: fc.array(fc.oneof(...elements), { maxLength: 6 }),
      isMap: fc.boolean(),
    });
  const [ipv4, ipv6] = [generateRange("IPv4"), generateRange("IPv6")];
  const generated = fc.oneof(
    generateCase("IPv4", ipv4),
    generateCase("IPv6", ipv6),
    generateCase("any", ipv4, ipv6),
    ...(["IPv4", "IPv6", "any"] as const).map((family) =>
      generateCase(family, ipv4, ipv6, ipv4, ipv6, invalid),
    ),
  );
  const cases = [
    ...fc.sample(generated, { seed: SEED, numRuns: Number(process.env.PROPERTY_RUNS ?? 60) }),
    {
      family: "IPv4" as const,
      ranges: Array<Range>(13).fill(fc.sample(ipv4, { seed: SEED })[0]!),
      isMap: false,
    },
  ].map((sample) => ({
    ...sample,
    keys: sample.isMap ? sample.ranges.map((_, index) => `r${index}`) : undefined,
  }));
  const results = await evaluateWithoutNames((stack) =>
    cases.map(({ family, ranges, keys }) => {
      const texts = ranges.map(({ text }) => text!);
      const variable = keys
        ? createValueVariable(
            stack,
            types.map(types.string),
            Object.fromEntries(keys.map((key, index) => [key, texts[index]!])),
          )
        : createValueVariable(stack, strings, texts);
      return noCidrOverlap(variable, { family });
    }),
  );
  const expected = cases.map(({ family, ranges, keys }) => getExpectedOverlaps(ranges, family, keys));
  expect(results).toEqual(expected);
  for (const verdict of [/^pass$/, /\.\d+\/\d+ overlaps/, /:\w*\/\d+ overlaps/, /is not/])
    expect(expected.filter((message) => verdict.test(message)).length).toBeGreaterThan(4);
});

test("unique agrees with a comparison of every pair", async () => {
  const small = fc.constantFrom(1, 1.5, 10, null);
  const generated = fc.oneof(
    fc.tuple(
      fc.constant<any>(types.string),
      fc.array(fc.constantFrom("", "a", "A", "null", "1", "1.0", null)),
    ),
    fc.tuple(fc.constant<any>(types.string), fc.array(specialCharacterText)),
    fc.tuple(fc.constant<any>(types.number), fc.array(small, { maxLength: 4 })),
    fc.tuple(fc.constant<any>(types.list(types.number)), fc.array(fc.array(small, { maxLength: 2 }))),
  );
  const cases: [any, unknown[]][] = fc.sample(generated, { seed: SEED, numRuns: 40 });
  const results = await evaluateWithoutNames((stack) =>
    cases.map(([type, list]) => unique(createValueVariable(stack, types.list(type), list))),
  );
  const listDuplicates = (texts: string[]) =>
    texts.filter((text, index) => texts.indexOf(text) === index && texts.lastIndexOf(text) > index);
  expect(results.map((result) => (result === "pass" ? [] : JSON.parse(/\[.*\]/s.exec(result)![0])))).toEqual(
    cases.map(([, list]) =>
      listDuplicates(list.map((item) => JSON.stringify(item))).map((text) => JSON.parse(text)),
    ),
  );
});

testSince("1.8")("unknown, null, sensitive and untyped values get the right verdict", async () => {
  const A = "10.0.0.0/8";
  const cases: [(values: ReturnType<typeof createValues>) => Rule, string][] = [
    [({ unknown }) => noCidrOverlap([A, unknown]), "unknown"],
    [({ unknown }) => noCidrOverlap(unknown.split(",")), "unknown"],
    [({ unknown }) => unique(["a", unknown]), "unknown"],
    [({ unknown }) => unique(unknown.split(",")), "unknown"],
    [({ unknown }) => keepers.hasKeys({ a: unknown }, ["a"]), "pass"],
    [({ unknown }) => keepers.hasKeys({ a: 1 }, [unknown]), "unknown"],
    [({ unknown }) => keepers.hasKeys(unknown.parseJson(types.map(types.string)), ["a"]), "unknown"],
    [({ unknown }) => keepers.notEmpty(expr({ a: "b", c: unknown }).get("a", "")), "pass"],
    [({ unknown }) => keepers.notEmpty(expr(["a", unknown]).get(2, "b")), "pass"],
    [({ unknown }) => keepers.notEmpty(expr(["a", unknown]).get(1, "b")), "unknown"],
    [({ toAny }) => keepers.notEmpty(expr<string[]>(toAny(null)).get(0, "a")).withMessage("No."), "No."],
    [
      ({ toSecret }) => keepers.oneOf(toSecret(["a"]).get(1, "b"), ["c"]),
      '1: (sensitive) is not one of ["c"].',
    ],
    [({ unknown }) => keepers.inRange(unknown.toNumber(), { min: 1 }), "unknown"],
    [({ unknown }) => keepers.withinCidr(unknown, A), "unknown"],
    [({ unknown }) => each([unknown, expr("")], keepers.notEmpty), "unknown"],
    [({ unknown }) => each(unknown.split(","), keepers.notEmpty), "unknown"],
    [({ toSecret }) => noCidrOverlap(toSecret([A, "11.0.0.0/8"])), "pass"],
    [({ toSecret }) => noCidrOverlap([A, toSecret(["11.0.0.0/8"]).get(0)]), "pass"],
    [
      ({ toSecret }) => noCidrOverlap(toSecret([A, A])),
      "0: (sensitive) overlaps (sensitive).\n1: (sensitive) overlaps (sensitive).",
    ],
    [
      ({ toSecret }) => noCidrOverlap(["10.0.0.0/9", toSecret([A]).get(0)]),
      "0: 10.0.0.0/9 overlaps (sensitive).\n1: (sensitive) overlaps (sensitive).",
    ],
    [({ toSecret }) => unique(toSecret(["a", "b"])), "pass"],
    [({ toSecret }) => unique(toSecret(["a", "a"])), "These occur more than once: (sensitive)."],
    [({ toSecret }) => unique(["a", toSecret(["a"]).get(0)]), "These occur more than once: (sensitive)."],
    [({ toSecret }) => keepers.hasKeys({ a: 1 }, toSecret(["b"])), "These keys are missing: (sensitive)."],
    [
      ({ toSecret }) => rule(toSecret(["a"]).contains("b"), msg`Not in ${expr(["c"]).distinct()}.`),
      'Not in ["c"].',
    ],
    [
      () => unique(keepers.raw(types.list(types.number), "[0, null, -0]")),
      "These occur more than once: [0].",
    ],
    [({ toAny }) => unique(toAny([1, "1"])), 'These occur more than once: ["1"].'],
    [
      ({ toAny }) => noCidrOverlap(toAny({ a: A, b: A })),
      `a: ${A} overlaps {"b":"${A}"}.\nb: ${A} overlaps {"a":"${A}"}.`,
    ],
    [
      ({ toAny }) => noCidrOverlap(expr<string[]>(toAny([A, "10.0.0.0/9"])).toSet()),
      `${A}: ${A} overlaps ["10.0.0.0/9"].\n10.0.0.0/9: 10.0.0.0/9 overlaps ["${A}"].`,
    ],
    [({ toAny }) => noCidrOverlap(toAny(["::ffff:10.0.0.0/104", A, "::ffff:11.0.0.0/104"])), "pass"],
    [
      ({ toAny }) =>
        noCidrOverlap(toAny(["::ffff:10.0.0.0/104", "::/8"]), { family: "any" }).withMessage("No."),
      "No.",
    ],
    [({ toAny }) => noCidrOverlap(toAny(["010.0.0.0/08", A])).withMessage("No."), "No."],
    [
      ({ toAny }) =>
        each<boolean[]>(toAny(["true", null]), (flag) => rule(flag, "Unset.")).withMessage("No."),
      "No.",
    ],
    [({ toAny }) => each<boolean[]>(toAny(["true", true]), (flag) => rule(flag, "Unset.")), "pass"],
  ];
  const results = await evaluateWithoutNames((stack) => {
    const values = createValues(stack);
    return cases.map(([build]) => build(values));
  });
  expect(results.map((result) => result.replace(/^local\.\w+(\.\d+: (?=\d: |These)|\.|: )/gm, ""))).toEqual(
    cases.map(([, expected]) => expected),
  );
});

function createValues(stack: TerraformStack) {
  return {
    unknown: expr(new Data(stack, "data", "a").output),
    toAny: (value: unknown): any => createValueVariable(stack, types.any, value),
    // Through a local, so that only Terraform knows that the value is sensitive.
    toSecret: (list: string[]) => {
      const { value } = createValueVariable(stack, strings, list, true);
      return expr(new TerraformLocal(stack, `secret${stack.node.children.length}`, value).expression).as(
        strings,
      );
    },
  };
}
