// A program that is run without type checks must get an error that names the invalid argument.
import { TerraformHclModule } from "cdktf";
import * as library from "cdktf-keepers/conditions";
import { createPlainPool } from "../../support/pools";
import { createTestStack } from "../../support/synth";

const k: any = library;
const { types } = k;
const [text, size, flag] = [types.string, types.number, types.bool].map((type) => k.raw(type, "var.x"));
const list = k.raw(types.list(types.string), "var.x");
const ok = k.rule(flag, "No.");

test.each<[() => unknown, string]>([
  [
    () => k.matches(text, "^gcr.io/"),
    'matches: pattern must be a RegExp such as /^a/, or a string wrapped in expr(…), but it is the string "^gcr.io/".',
  ],
  [
    () => new k.Variable(createTestStack(), "x", { type: types.boolean }),
    "main/x: type must be types.string, types.number, types.bool, types.any or a call",
  ],
  [() => new k.Variable(createTestStack(), "x", { type: types.list }), "but it is a function."],
  [
    () => new k.Variable(createTestStack(), "x", { type: types.optional(types.string) }),
    "a variable takes nullable: true",
  ],
  [
    () => new k.Variable(createTestStack(), "x", { type: types.string, rules: [ok] }),
    "main/x: rules must be a function, but it is an array.",
  ],
  [() => new k.Variable(createTestStack(), "x"), "main/x: props must be an object"],
  [() => new k.Guard(createTestStack(), "x"), "Guard: props must be an object"],
  [
    () => new k.Guard(createTestStack(), "x", { rules: ok, blocks: [undefined] }),
    "Guard: each of blocks must be a construct",
  ],
  [() => new k.Check(createTestStack(), "x", { rules: ok, data: {} }), "Check: data must be a function"],
  [() => k.postcondition(createPlainPool(createTestStack()), ok), "postcondition: rules must be a function"],
  [
    () => k.precondition(createPlainPool(createTestStack()), undefined),
    "main/dave: Expected a rule, but got undefined",
  ],
  [() => types.object({ on: types.boolean }), "types.object: the attribute on must be types.string"],
  [() => types.tuple([types.string, "number"]), "types.tuple: element 1 must be"],
  [() => k.raw(types.string), "raw: terraformCode must be a string"],
  [
    () => k.oneOf(text, "a", "b"),
    'oneOf: allowed must be a collection or an expression, but it is the string "a".',
  ],
  [() => k.inRange(size, 1, 9), "inRange: bounds must be an object such as { min: 1, max: 9 }, but it is 1."],
  [() => k.hasLength(text, { minimum: 1 }), "hasLength: bounds need a min, a max or both"],
  [() => k.isCidr(text, { family: 6 }), 'isCidr: family must be "IPv4", "IPv6" or "any", but it is 6.'],
  [() => k.msg("text"), "msg: text must be a template"],
  [() => text.split(/,/), "split: separator must be a string or an expression, but it is the pattern /,/."],
  [() => text.plusTime({ weeks: 1 }), "but no weeks"],
  [() => text.ifSet(() => [ok, ok]), "ifSet: the result of build must be one condition or one rule"],
  [
    () => list.filter(() => {}),
    "filter: the result of test must be a value or an expression, but it is undefined.",
  ],
  [() => size.gt(size.min), "gt: other must be a number or an expression, but it is a function."],
  [() => k.expr(size.min), 'read an attribute of that name with .get("min")'],
  [() => list.length.gt(0), "length is a method: write length().gt(…)"],
  [() => list.all((zone: unknown) => k.oneOf(zone, ["a"])), "write each(collection, (element) => …)"],
  [() => k.rule("var.size > 0", "No."), 'for Terraform code, write raw(types.bool, "var.size > 0").'],
  [() => flag.and("${var.on}"), 'write raw(types.bool, "var.on").'],
  [() => size.gt("var.min"), 'write raw(types.number, "var.min").'],
  [
    () => new k.Variable(createTestStack(), "x", { type: types.number }).gt(0),
    "main/x: a Variable has no method gt; write expr(variable).gt(…).",
  ],
  [
    () => new k.Variable(createTestStack(), "x", { type: types.number, rules: (value: any) => value.gt(0) }),
    "Make one with rule(condition, message)",
  ],
  [
    () => new k.Variable(createTestStack(), "x", { type: types.number, default: null, nullable: false }),
    "write nullable: true",
  ],
  [
    () => k.precondition(new TerraformHclModule(createTestStack(), "x", { source: "a/b/c" }), ok),
    "list it in a Guard's blocks",
  ],
  [() => k.iteratorOf([{ name: "a" }]), "Give each element a key with toMap"],
  [() => k.instancesOf(createPlainPool(createTestStack())), "main/dave has neither forEach nor count"],
])("%p throws: %s", (call, message) => {
  expect(call).toThrow(message);
});

test.each<(index: any) => unknown>([
  (index) => index.lt(3),
  (index) => index.abs().gt(0),
  (index) => size.gt(index),
  (index) => index.eq(0),
  (index) => size.neq(index),
  (index) => list.get(index).isSet(),
  (index) => text.cidrHost(index).isSet(),
  (index) => k.inRange(index, { max: 3 }).condition,
])("the key of a set is a number only if its elements are: %s", (build) => {
  const testAll = (type: unknown) => () => k.raw(type, "var.x").all((_: unknown, key: unknown) => build(key));
  expect(testAll(types.set(types.string))).toThrow("a set has no indexes");
  expect(testAll(types.set(types.number))).not.toThrow();
  expect(testAll(types.list(types.string))).not.toThrow();
});

const listFunctionsWithParameters = (owner: object) =>
  Object.entries(Object.getOwnPropertyDescriptors(owner)).flatMap(([name, { value, get }]) => {
    const member = owner === k.Expr.prototype ? value : (value ?? get?.());
    return typeof member === "function" && member.length > 0 && !/^[A-Z]|^(constructor|resolve)$/.test(name)
      ? [name]
      : [];
  });

// These treat undefined as null.
const NULL_IS_A_VALUE = ["expr", "eq", "neq"];

test.each([
  ["function", k, k],
  ["type", types, types],
  ["method", k.Expr.prototype, text],
])("every %s names the argument that is missing", (_, owner, receiver) => {
  const names = listFunctionsWithParameters(owner).filter((name) => !NULL_IS_A_VALUE.includes(name));
  expect(names.length).toBeGreaterThan(5);
  for (const name of names)
    expect(() => receiver[name]()).toThrow(new RegExp(`^(types\\.)?${name}: \\w+ must be .*undefined`));
});
