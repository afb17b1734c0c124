import { type TerraformStack, TerraformVariable } from "cdktf";
import * as keepers from "cdktf-keepers/conditions";
import {
  Check,
  each,
  type Expr,
  expr,
  noneOf,
  oneOf,
  type Rule,
  rule,
  types,
} from "cdktf-keepers/conditions";
import { openWorkspace } from "../../fakes/terraform";
import { createValueVariable, evaluateRules } from "../../support/values";

const stringMap = types.map(types.string);

const readKey = (stack: TerraformStack, map: Record<string, string>) =>
  expr(createValueVariable(stack, stringMap, map)).get("env");

const USES: Record<string, (condition: Expr<boolean>) => Expr<boolean>> = {
  not: (condition) => condition.not(),
  or: (condition) => condition.or(expr(1).eq(1)),
  implies: (condition) => condition.implies(expr(1).eq(2)),
  eq: (condition) => condition.eq(false),
  ifElse: (condition) => condition.ifElse(1, 2).eq(2),
  filter: (condition) =>
    expr([1])
      .filter(() => condition)
      .length()
      .eq(0),
  all: (condition) => expr([1]).all(() => condition.not()),
  any: (condition) =>
    expr([1])
      .any(() => condition)
      .not(),
  "another rule": (condition) => rule(condition, "Inner.").withMessage("Reworded.").condition.not(),
};

test("an error in a rule's condition fails every rule that uses the condition", async () => {
  const uses = Object.values(USES);
  const results = await evaluateRules((stack) =>
    [readKey(stack, {}), readKey(stack, { env: "dev" })].flatMap((env) =>
      uses.map((use) => rule(use(oneOf(env, ["prod"]).condition), "Failed.")),
    ),
  );
  expect(results).toEqual([...uses.map(() => "Failed."), ...uses.map(() => "pass")]);
});

test("no built-in rule turns an error into a false condition", async () => {
  const builders: ((text: Expr<string>) => Rule)[] = [
    (text) => noneOf(text, ["a"]),
    (text) => keepers.matches(text, /a/),
    (text) => keepers.matches("a", text),
    () => keepers.matches("a", expr("(?=A)").lower()),
    (text) => keepers.inRange(text.length(), { min: 1 }),
    (text) => keepers.hasLength(text, { min: 1 }),
    keepers.notEmpty,
    (text) => keepers.unique(text.split(",")),
    (text) => keepers.hasKeys(text.parseJson(stringMap), ["a"]),
    (text) => keepers.exactlyOneOf({ text }),
    keepers.isCidr,
    (text) => keepers.withinCidr(text, "10.0.0.0/8"),
    (text) => keepers.withinCidr("10.0.0.0/8", text),
    () => keepers.withinCidr("10.0.0.0/8", "10.0.0.0"),
    (text) => keepers.noCidrOverlap(text.split(",")),
    keepers.isGcpName,
    (text) => keepers.areGcpLabels(text.parseJson(stringMap)),
    (text) => each(text.split(","), keepers.notEmpty),
    (text) => each([1], () => oneOf(text, ["a"])),
    (text) => text.isSetAnd(keepers.notEmpty),
  ];
  const results = await evaluateRules((stack) => {
    const missing = readKey(stack, {});
    return builders.map((build) => rule(build(missing).condition.not(), "Failed."));
  });
  expect(results).toEqual(builders.map(() => "Failed."));
});

test("an error in the condition of when stops the plan", async () => {
  const testWorkspace = await openWorkspace();
  testWorkspace.synthesizeStack((stack) => {
    const isProduction = oneOf(readKey(stack, {}), ["prod"]).condition;
    new Check(stack, "check", { rules: keepers.inRange(1, { min: 3 }).when(isProduction) });
  });
  expect((await testWorkspace.runPlan()).errors).toContainEqual(expect.stringContaining("Invalid index"));
});

test("a null that a rule handles, and an error that try handles, are not errors", async () => {
  const results = await evaluateRules((stack) => {
    const absent = expr(createValueVariable(stack, types.string, null));
    return [
      keepers.notEmpty(absent).condition.not(),
      absent.isSetAnd(keepers.isGcpName).condition.not(),
      keepers.isCidr("auto").condition.not(),
      oneOf(readKey(stack, {}), ["prod"]).condition.try(false).not(),
    ].map((condition) => rule(condition, "Failed."));
  });
  expect(results).toEqual(["pass", "pass", "pass", "pass"]);
});

test("a rule takes a token for a list of numbers", async () => {
  const results = await evaluateRules((stack) => {
    const ports = createValueVariable(stack, types.list(types.number), [0]).value;
    return [
      each(ports, (port) => keepers.inRange(port, { min: 1 })),
      keepers.notEmpty(ports),
      oneOf(0, ports),
    ];
  });
  expect(results).toEqual(["var.v1.0: 0 must be at least 1.", "pass", "pass"]);
});

test("noneOf fails on a forbidden value and on a missing key", async () => {
  const maps: Record<string, string>[] = [{ env: "dev" }, { env: "prod" }, {}];
  expect(await evaluateRules((stack) => maps.map((map) => noneOf(readKey(stack, map), ["prod"])))).toEqual([
    "pass",
    'var.v2.env: "prod" must not be one of ["prod"].',
    'var.v3.env: (no value) must not be one of ["prod"].',
  ]);
});

test("a message shows no field of an element that the rule does not read", async () => {
  const user = types.object({ name: types.string, password: types.string });
  const users = [{ name: "Bob", password: "s3cr3t" }];
  const results = await evaluateRules((stack) => {
    const set = expr(createValueVariable(stack, types.set(user), users));
    const untyped = new TerraformVariable(stack, "untyped", {
      type: "set(object({ name = string, password = string }))",
      default: users,
    });
    const checkName = (element: Expr<(typeof users)[0]>) => oneOf(element.get("name"), ["ann"]);
    return [
      each(set, checkName),
      each(expr(untyped.value).as(types.list(user)), checkName),
      each({ team: set }, (members) => each(members, checkName)),
      each(createValueVariable(stack, types.set(types.string), ["Bob"]), (name) => oneOf(name, ["ann"])),
      keepers.hasLength(set, { min: 2 }),
    ];
  });
  expect(results).toEqual([
    'var.v1.*.name: "Bob" is not one of ["ann"].',
    'var.untyped.*.name: "Bob" is not one of ["ann"].',
    'var.v1: team.*.name: "Bob" is not one of ["ann"].',
    'var.v3.Bob: "Bob" is not one of ["ann"].',
    "var.v1: The length is 1; it must be at least 2.",
  ]);
});
