// Each mistake must get one compiler error that names the fix, and the fix must compile.
import { join } from "node:path";
import ts from "typescript";
import { ROOT } from "../../support/project";

const PRELUDE = `
  import type { TerraformHclModule, TerraformResource, TerraformStack, TerraformVariable } from "cdktf";
  import { each, type Expr, expr, Guard, hasLength, inRange, iteratorOf, matches, oneOf, postcondition, precondition, raw, type Rule, rule, types, unique, Variable } from "cdktf-keepers/conditions";
  declare const [stack, resource, network, untyped, valid]: [TerraformStack, TerraformResource, TerraformHclModule, TerraformVariable, Rule];
  declare const [size, text, list, maybe, flag]: [Expr<number>, Expr<string>, Expr<string[]>, Expr<number | null>, Expr<boolean | null>];
  declare const [limits, subnets]: [Expr<{ min: number; max: number; length: number }>, Expr<{ name: string }[]>];
  declare const [zones, labels]: [Expr<string[] | null>, Variable<Record<string, string>, unknown, true>];
  const variable = new Variable(stack, "size", { type: types.number });`;

const AS = "give an untyped token its type with .as(type)";
const GET = "read an attribute with .get(name)";
const IF_SET = "use ifSet, isSetAnd or orElse";
const PATTERN = "write a RegExp such as /^a/, or expr(text) for RE2 syntax";
const RAW = "for Terraform code, use raw(types.bool, code)";
const RULE = "wrap a condition in rule(condition, message)";
const NULLABLE = "for null, add nullable: true";

const MISTAKES: [mistake: string, advice: string, fix: string][] = [
  ["expr(untyped).gt(1)", AS, "expr(untyped).as(types.number).gt(1)"],
  ["expr(untyped.value).length()", AS, "expr(untyped.value).as(types.string).length()"],
  ["size.gt(expr(untyped))", AS, "size.gt(expr(untyped).as(types.number))"],
  ["limits.min.gt(0)", GET, 'limits.get("min").gt(0)'],
  ["limits.length.eq(1)", GET, 'limits.get("length").eq(1)'],
  ["size.gte(limits.min)", GET, 'size.gte(limits.get("min"))'],
  ["list.length.gt(0)", '"call it: length()"', "list.length().gt(0)"],
  ["text.length.gt(0)", '"call it: length()"', "text.length().gt(0)"],
  [
    'list.all((zone) => oneOf(zone, ["a"]))',
    "to apply a rule to every element, use each(collection, build)",
    'each(list, (zone) => oneOf(zone, ["a"]))',
  ],
  [
    'list.any((zone) => oneOf(zone, ["a"]))',
    "for a rule, return its .condition",
    'list.any((zone) => oneOf(zone, ["a"]).condition)',
  ],
  ['text.matches("^a")', PATTERN, "text.matches(/^a/)"],
  ['matches(text, "^a")', PATTERN, 'matches(text, expr("^a"))'],
  ['rule("var.size > 0", "No.")', RAW, 'rule(raw(types.bool, "var.size > 0"), "No.")'],
  ['valid.when("var.enabled")', RAW, 'valid.when(raw(types.bool, "var.enabled"))'],
  ['size.gt(0).and("var.enabled")', RAW, 'size.gt(0).and(raw(types.bool, "var.enabled"))'],
  ...["value.gt(0)", "[value.gt(0)]"].map((result): [string, string, string] => [
    `new Variable(stack, "v", { type: types.number, rules: (value) => ${result} })`,
    RULE,
    `new Variable(stack, "v", { type: types.number, rules: (value) => ${result.replace("value.gt(0)", 'rule($&, "No.")')} })`,
  ]),
  [
    'new Guard(stack, "g", { rules: [size.gt(0)] })',
    RULE,
    'new Guard(stack, "g", { rules: [rule(size.gt(0), "No.")] })',
  ],
  ["precondition(resource, size.gt(0))", RULE, 'precondition(resource, rule(size.gt(0), "No."))'],
  [
    "postcondition(resource, () => size.gt(0))",
    RULE,
    'postcondition(resource, () => rule(size.gt(0), "No."))',
  ],
  ['each(list, (zone) => zone.eq("a"))', RULE, 'each(list, (zone) => rule(zone.eq("a"), "No."))'],
  ["variable.gt(0)", "for a method, use expr(variable)", "expr(variable).gt(0)"],
  ...["types.number", "types.object({ size: types.number })"].map((type): [string, string, string] => [
    `new Variable(stack, "v", { type: ${type}, default: null })`,
    NULLABLE,
    `new Variable(stack, "v", { type: ${type}, default: null, nullable: true })`,
  ]),
  [
    "precondition(network, valid)",
    "for a module or another construct, list it in the blocks of a Guard",
    'new Guard(stack, "g", { rules: valid, blocks: [network] })',
  ],
  [
    "iteratorOf(subnets)",
    "convert any other list to a map with toMap",
    'iteratorOf(subnets.toMap((subnet) => subnet.get("name"))).value.get("name")',
  ],
  ["unique(zones)", IF_SET, "zones.ifSet(unique)"],
  ["hasLength(zones, { min: 1 })", IF_SET, "hasLength(zones.orElse([]), { min: 1 })"],
  ["each(labels, () => valid)", IF_SET, "expr(labels).ifSet((map) => each(map, () => valid))"],
  ["iteratorOf(zones)", IF_SET, "iteratorOf(zones.orElse([]))"],
  ["maybe.gt(0)", IF_SET, "maybe.ifSet((value) => value.gt(0))"],
  ["size.gt(maybe)", IF_SET, "size.gt(maybe.orElse(0))"],
  ['rule(flag, "No.")', IF_SET, 'rule(flag.orElse(false), "No.")'],
];

/** Mistakes for which null is not the cause. */
const TYPE_MISMATCHES = [
  'size.gt("3")',
  "size.gt(text)",
  "text.gt(3)",
  'size.startsWith("1")',
  "size.length()",
  "list.contains(1)",
  "text.and(true)",
  'rule(text, "No.")',
  "list.all((zone) => zone.length())",
  "inRange(text, { min: 1 })",
  "each(size, () => valid)",
];

const statements = [...MISTAKES.flatMap(([mistake, , fix]) => [mistake, fix]), ...TYPE_MISMATCHES];
const SOURCE_PATH = join(ROOT, "mistakes.ts");
const options = {
  strict: true,
  skipLibCheck: true,
  module: ts.ModuleKind.Node16,
  lib: ["lib.es2022.d.ts"],
  types: [],
};
const host = ts.createCompilerHost(options);
host.readFile = (path) =>
  path === SOURCE_PATH ? [PRELUDE, ...statements].join(";\n") : ts.sys.readFile(path);
const program = ts.createProgram([SOURCE_PATH], options, host);
const file = program.getSourceFile(SOURCE_PATH)!;
const diagnostics = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];

function listErrors(statement: string): string[] {
  const line = PRELUDE.split("\n").length + statements.indexOf(statement);
  return diagnostics
    .filter(({ start }) => file.getLineAndCharacterOfPosition(start!).line === line)
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"));
}

test.each(MISTAKES)("the compiler error for %s advises: %s", (mistake, advice, fix) => {
  expect(listErrors(mistake)).toEqual([expect.stringContaining(advice)]);
  expect(listErrors(mistake)[0]!.includes("ifSet")).toBe(advice === IF_SET);
  expect(listErrors(fix)).toEqual([]);
});

test.each(TYPE_MISMATCHES)("the compiler error for %s has no advice about null", (mistake) => {
  expect(listErrors(mistake)).toEqual([expect.not.stringMatching(/ifSet/)]);
});
