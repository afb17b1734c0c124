import { TerraformLocal, TerraformVariable, type TerraformStack } from "cdktf";
import * as keepers from "cdktf-keepers/conditions";
import { each, expr, isCidr, msg, type Rule, rule, types } from "cdktf-keepers/conditions";
import { createValueVariable } from "../../support/values";
import { testSince } from "../../fakes/terraform";
import { evaluateWithoutNames as evaluateRules } from "./unnamed-messages";

const strings = types.list(types.string);
const stringMap = types.map(types.string);
const subnets = types.map(types.object({ cidr: types.string, size: types.optional(types.number) }));
const NOT_CIDR = "is not an IPv4 CIDR range such as 10.0.0.0/16.";
const NAME_RULE =
  "lower-case letters, digits and hyphens, starting with a letter and not ending with a hyphen.";
const LABEL_CHARACTERS = "lower-case letters, digits, underscores and hyphens";

type Case = [
  type: any,
  build: (value: any) => Rule,
  passes: unknown[],
  fails: [value: unknown, message: string][],
];

const CASES: Record<string, Case> = {
  oneOf: [
    types.string,
    (v) => keepers.oneOf(v, ["dev", "prod"]),
    ["dev"],
    [
      ["qa", '"qa" is not one of ["dev","prod"].'],
      [null, 'null is not one of ["dev","prod"].'],
    ],
  ],
  matches: [
    types.string,
    (v) => keepers.matches(v, /^v\d+$/),
    ["v1"],
    [["1", '"1" does not match /^v\\d+$/.']],
  ],
  inRange: [
    types.number,
    (v) => keepers.inRange(v, { min: 0, max: 9 }),
    [0, 9],
    [
      [-1, "-1 must be from 0 to 9."],
      [9.5, "9.5 must be from 0 to 9."],
    ],
  ],
  hasLength: [
    strings,
    (v) => keepers.hasLength(v, { max: 1 }),
    [[], ["a"]],
    [[["a", "b"], 'The length of ["a","b"] is 2; it must be at most 1.']],
  ],
  notEmpty: [
    types.string,
    keepers.notEmpty,
    [" "],
    [
      ["", "The value must not be empty."],
      [null, "The value must not be empty."],
    ],
  ],
  unique: [
    strings,
    keepers.unique,
    [[], ["a", "b"]],
    [[["a", "b", "c", "b", "a"], 'These occur more than once: ["a","b"].']],
  ],
  hasKeys: [
    stringMap,
    (v) => keepers.hasKeys(v, ["a", "b"]),
    [{ a: "", b: "", c: "" }],
    [
      [{ b: "" }, "These keys are missing: a."],
      [null, "These keys are missing: a, b."],
    ],
  ],
  exactlyOneOf: [
    strings,
    (v) => keepers.exactlyOneOf({ zone: expr<string[]>(v).get(0), region: expr<string[]>(v).get(1) }),
    [["", null]],
    [
      [["a", "b"], 'Set exactly one of zone, region; found ["region","zone"].'],
      [[null, null], "Set exactly one of zone, region; found []."],
    ],
  ],
  isCidr: [
    types.string,
    isCidr,
    ["10.0.0.0/8", "0.0.0.0/0"],
    ["10.0.0.0", "10.0.0.0/33", "256.0.0.0/8", "fd00::/8"].map((text) => [text, `"${text}" ${NOT_CIDR}`]),
  ],
  withinCidr: [
    types.string,
    (v) => keepers.withinCidr(v, "10.0.0.0/16"),
    ["10.0.0.0/16", "10.0.255.255/32"],
    ["10.0.0.0/15", "10.1.0.0/24", "nonsense"].map((text) => [
      text,
      `"${text}" is not an IPv4 range within 10.0.0.0/16.`,
    ]),
  ],
  noCidrOverlap: [
    strings,
    keepers.noCidrOverlap,
    [[], ["10.0.0.0/24", "10.0.1.0/24"]],
    [
      [
        ["10.0.0.0/16", "10.1.0.0/16", "10.0.9.0/24"],
        '0: 10.0.0.0/16 overlaps ["10.0.9.0/24"].\n2: 10.0.9.0/24 overlaps ["10.0.0.0/16"].',
      ],
      [["x", "10.0.0.0/8"], `0: "x" ${NOT_CIDR}`],
    ],
  ],
  isGcpName: [
    types.string,
    (v) => keepers.isGcpName(v, { maxLength: 4 }),
    ["a", "a-1b"],
    ["1a", "a-", "abcde"].map((text) => [text, `"${text}" must be at most 4 ${NAME_RULE}`]),
  ],
  areGcpLabels: [
    stringMap,
    keepers.areGcpLabels,
    [{}, { équipe: "", a_1: "x-y" }, { ["k".repeat(63)]: "é".repeat(63) }],
    [
      [{ a: "é".repeat(64) }, `a: the value "${"é".repeat(64)}" must be at most 63 ${LABEL_CHARACTERS}.`],
      [
        { ["k".repeat(64)]: "" },
        `${"k".repeat(64)}: the key must be 1 to 63 ${LABEL_CHARACTERS}, starting with a letter.`,
      ],
      [
        { Team: "web", ok: "Web" },
        `Team: the key must be 1 to 63 ${LABEL_CHARACTERS}, starting with a letter.\nok: the value "Web" must be at most 63 ${LABEL_CHARACTERS}.`,
      ],
      [
        Object.fromEntries(Array.from({ length: 65 }, (_, index) => [`k${index}`, ""])),
        "There are 65 labels; the most is 64.",
      ],
    ],
  ],
  each: [
    subnets,
    (v) =>
      each<Record<string, { cidr: string; size: number | null }>>(v, (subnet) => [
        isCidr(subnet.get("cidr")),
        subnet.get("size").ifSet((size) => rule(size.gt(0), msg`size ${size} is too small`)),
      ]),
    [{}, { a: { cidr: "10.0.0.0/8" } }],
    [
      [
        { a: { cidr: "x", size: 0 }, b: { cidr: "10.0.0.0/8" }, c: { cidr: "y" } },
        `a.cidr: "x" ${NOT_CIDR}\na.size: size 0 is too small\nc.cidr: "y" ${NOT_CIDR}`,
      ],
    ],
  ],
  "each in each": [
    types.map(types.list(types.number)),
    (v) =>
      each<Record<string, number[] | null>>(v, (list) =>
        list.ifSet((ports) => each(ports, (port) => rule(port.gt(0), "no port"))),
      ),
    [{ a: null, b: [] }],
    [[{ a: [0, 1, 0], b: null }, "a.0: no port\na.2: no port"]],
  ],
  "when and withMessage": [
    types.number,
    (v) =>
      keepers
        .inRange(v, { min: 5 })
        .when(expr<number>(v).gt(0))
        .withMessage(msg`${v} is odd`),
    [0, 5],
    [[1, "1 is odd"]],
  ],
};

test("each built-in rule accepts valid values, and rejects invalid ones with its message", async () => {
  const samples = Object.entries(CASES).flatMap(([name, [type, build, passes, fails]]) =>
    [...passes.map((value) => [value, "pass"]), ...fails].map(([value, verdict]) => ({
      name,
      type,
      build,
      value,
      verdict,
    })),
  );
  const results = await evaluateRules((stack) =>
    samples.map(({ type, build, value }) => build(createValueVariable(stack, type, value))),
  );
  expect(results.map((result, index) => [samples[index]!.name, result])).toEqual(
    samples.map(({ name, verdict }) => [name, verdict]),
  );
});

test("a built-in rule that receives a null which its type does not declare fails with its own message", async () => {
  const cases: [type: any, build: (value: any) => Rule, message: string][] = [
    [types.string, (v) => keepers.oneOf(v, ["a"]), 'null is not one of ["a"].'],
    [types.string, (v) => keepers.matches(v, /a/, "an a"), "null is not an a."],
    [types.number, (v) => keepers.inRange(v, { min: 1 }), "null must be at least 1."],
    [types.number, (v) => keepers.inRange(1, { min: v }), "1 must be at least null."],
    [strings, (v) => keepers.hasLength(v, { max: 1 }), "The value is null; its length must be at most 1."],
    [strings, keepers.unique, "The value is null; it must be a list in which nothing occurs more than once."],
    [types.string, isCidr, `null ${NOT_CIDR}`],
    [
      types.string,
      (v) => keepers.withinCidr(v, "10.0.0.0/8"),
      "null is not an IPv4 range within 10.0.0.0/8.",
    ],
    [strings, keepers.noCidrOverlap, "The value must not be null."],
    [types.string, (v) => keepers.noCidrOverlap([v, "10.0.0.0/8"]), `0: null ${NOT_CIDR}`],
    [types.string, keepers.isGcpName, `null must be at most 63 ${NAME_RULE}`],
    [stringMap, keepers.areGcpLabels, "The value is null; it must be a map of labels."],
    [
      types.string,
      (v) => keepers.areGcpLabels({ a: v }),
      `a: the value null must be at most 63 ${LABEL_CHARACTERS}.`,
    ],
    [strings, (v) => each<string[]>(v, isCidr), "The value must not be null."],
    [subnets, (v) => isCidr(expr<any>(v).as(subnets).get("a").get("cidr")), `a.cidr: (no value) ${NOT_CIDR}`],
    [
      types.string,
      (v) => each<string[]>([v], (text) => [keepers.notEmpty(text), rule(text.length().lt(9), "Long.")]),
      "0: The value must not be empty.",
    ],
  ];
  const results = await evaluateRules((stack) =>
    cases.flatMap(([type, build]) =>
      [type, types.any].map((declared) => build(expr(createValueVariable(stack, declared, null)).as(type))),
    ),
  );
  expect(results).toEqual(cases.flatMap(([, , message]) => [message, message]));
});

test("ifSet passes on null and isSetAnd fails, with a rule as with a condition", async () => {
  const disk = types.object({ size: types.optional(types.number), zones: types.optional(strings) });
  const results = await evaluateRules((stack) =>
    [{}, { size: 0, zones: [""] }, { size: 1, zones: [] }].flatMap((input) => {
      const value = expr(createValueVariable(stack, disk, input));
      return [
        value.get("size").ifSet((size) => keepers.inRange(size, { min: 1 })),
        value.get("size").isSetAnd((size) => keepers.inRange(size, { min: 1 })),
        value.get("zones").isSetAnd((zones) => each(zones, keepers.notEmpty)),
      ];
    }),
  );
  expect(results).toEqual([
    ...["pass", "size: null must be at least 1.", "zones: The value must not be null."],
    ...[
      "size: 0 must be at least 1.",
      "size: 0 must be at least 1.",
      "zones.0: The value must not be empty.",
    ],
    ...["pass", "pass", "pass"],
  ]);
});

test("a message starts with the path that failed", async () => {
  const pool = types.object({
    tier: types.string,
    disk: types.object({ min: types.number, max: types.number }),
    ports: types.optional(types.list(types.number)),
  });
  const results = await evaluateRules((stack) => {
    const pools = expr(
      createValueVariable(stack, types.map(pool), {
        a: { tier: "x", disk: { min: 2, max: 1 }, ports: [1, 0] },
      }),
    );
    const isOpen = (port: keepers.Expr<number>) => rule(port.gt(0), "closed");
    return [
      each(pools, (element) => keepers.oneOf(element.get("tier"), ["gold"])),
      keepers.oneOf(pools.get("a").get("tier").lower(), ["gold"]),
      each(pools, (element) =>
        rule(element.get("disk").get("min").lte(element.get("disk").get("max")), "min exceeds max"),
      ),
      each(pools, (element) => rule(element.get("tier").eq("").or(element.get("ports").isNull()), "both")),
      each(pools, (element) =>
        keepers
          .inRange(element.get("disk").get("max"), { min: 5 })
          .when(element.get("tier").eq("x"))
          .withMessage("small"),
      ),
      each(pools, (element) => each(element.get("ports").orElse([]), isOpen)),
      each(pools, (element) =>
        each(
          element
            .get("ports")
            .orElse([])
            .filter((port) => port.eq(0)),
          isOpen,
        ),
      ),
      rule(pools.get("a").get("tier").eq(""), "Outside each, a custom message has no prefix."),
    ];
  });
  expect(results).toEqual([
    'a.tier: "x" is not one of ["gold"].',
    'a.tier: "x" is not one of ["gold"].',
    "a.disk: min exceeds max",
    "a: both",
    "a.disk.max: small",
    "a.ports.1: closed",
    "a.ports: 0: closed",
    "Outside each, a custom message has no prefix.",
  ]);
});

test("a rule made only of literals works", async () => {
  expect(
    await evaluateRules(() => [
      rule(expr(true), "a"),
      rule(expr(false), "b"),
      rule(
        expr(["var.x"]).all((item) => item.eq("")),
        "c",
      ),
    ]),
  ).toEqual(["pass", "b", "c"]);
});

test("a message shows any value, and never fails", async () => {
  const results = await evaluateRules((stack) => {
    const nullObject = createValueVariable(stack, types.object({ size: types.number }), null);
    const values = [
      createValueVariable(stack, strings, ["a"]),
      createValueVariable(stack, stringMap, { a: "b" }),
      nullObject,
      createValueVariable(stack, types.any, null),
      expr(nullObject).get("size"),
      [1],
      null,
      0,
    ];
    return values.map((value) => rule(expr(false), msg`<${value}>`));
  });
  expect(results).toEqual([
    '<["a"]>',
    '<{"a":"b"}>',
    "<null>",
    "<null>",
    "<(no value)>",
    "<[1]>",
    "<null>",
    "<0>",
  ]);
});

testSince("1.8")(
  "a message keeps its text and redacts a secret, whether it is read directly or indirectly",
  async () => {
    const results = await evaluateRules((stack: TerraformStack) => {
      const secret = new TerraformVariable(stack, "secret", { default: "s3cr3t", sensitive: true })
        .stringValue;
      const local = new TerraformLocal(stack, "copy", secret).asString;
      const secrets = new TerraformLocal(
        stack,
        "copies",
        createValueVariable(stack, stringMap, { s3cr3t: "s3cr3t" }, true).value,
      ).asStringMap;
      const publicList = createValueVariable(stack, strings, ["s3cr3t-not"]);
      return [
        rule(expr(secret).eq(""), msg`${secret} is wrong for ${publicList}`),
        rule(expr(local).eq(""), `${local} is wrong`),
        each(secrets, (value) => rule(value.eq(""), msg`${value} is wrong`)),
        each(publicList, (value) => rule(value.eq(local), msg`${value} is not ${local}`)),
      ];
    });
    expect(results).toEqual([
      '(sensitive) is wrong for ["s3cr3t-not"]',
      "(sensitive) is wrong",
      "local.copies.(sensitive): (sensitive) is wrong",
      "0: s3cr3t-not is not (sensitive)",
    ]);
  },
);
