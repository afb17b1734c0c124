import { DataHttp } from "@cdktf/provider-http/lib/data-http";
import { HttpProvider } from "@cdktf/provider-http/lib/provider";
import { TerraformLocal, TerraformOutput, TerraformStack } from "cdktf";
import {
  areGcpLabels,
  Check,
  type Expr,
  expr,
  Guard,
  instancesOf,
  msg,
  postcondition,
  precondition,
  raw,
  Removed,
  rule,
  types,
  Variable,
} from "cdktf-keepers";
import type { Construct } from "constructs";
import { createPlainPool } from "../../support/pools";
import { synthesizeJson } from "../../support/synth";

const passingRule = rule(expr(true), "Never.");
const createProbe = (scope: Construct, config = {}) =>
  new DataHttp(scope, "probe", { url: "http://127.0.0.1", ...config });

test.each<[string, (stack: TerraformStack) => unknown, RegExp]>([
  [
    "a precondition that refers to its own resource",
    (stack) => {
      const pool = createPlainPool(stack);
      precondition(pool, rule(expr(pool.nodeCount).gt(0), "None."));
    },
    /^main\/dave: .*use postcondition/,
  ],
  [
    "a condition instead of a rule",
    (stack) => precondition(createPlainPool(stack), expr(true) as never),
    /^main\/dave: Expected a rule/,
  ],
  ["a rule on a number", () => rule(expr(1) as never, "No."), /boolean condition, not a number/],
  ["a rule without a message", () => rule(expr(true), " "), /needs a message/],
  [
    "a check with no rule",
    (stack) => new Check(stack, "check", { rules: [] }),
    /^main\/check: a check needs at least one rule/,
  ],
  [
    "a guard with no rule",
    (stack) => new Guard(stack, "guard", { rules: [] }),
    /^main\/guard: a guard needs at least one rule/,
  ],
  [
    "a check's data source used outside it",
    (stack) => {
      let data!: DataHttp;
      new Check(stack, "check", { data: (scope) => (data = createProbe(scope)), rules: [passingRule] });
      new TerraformOutput(stack, "out", { value: data.statusCode });
    },
    /^main\/check\/probe: only its check can read.*output.out.value/,
  ],
  [
    "a check's data source created in another scope",
    (stack) => new Check(stack, "check", { data: () => createProbe(stack), rules: [passingRule] }),
    /created in its scope argument/,
  ],
  [
    "a check's data source with count",
    (stack) =>
      new Check(stack, "check", { data: (scope) => createProbe(scope, { count: 2 }), rules: [passingRule] }),
    /neither forEach nor count/,
  ],
  [
    "a guard that reads what it blocks",
    (stack) => {
      const pool = createPlainPool(stack);
      new Guard(stack, "guard", { rules: [rule(expr(pool.name).eq(""), "No.")], blocks: [pool] });
    },
    /reads main\/dave, which waits for this guard/,
  ],
  [
    "a guard on another stack",
    (stack) =>
      new Guard(stack, "guard", {
        rules: [passingRule],
        blocks: [new TerraformStack(stack.node.root, "other")],
      }),
    /another stack/,
  ],
  [
    "a variable's rule that has its address only in a string literal",
    (stack) =>
      new Variable(stack, "size", {
        type: types.number,
        rules: () => [rule(expr("var.size").eq(""), "No.")],
      }),
    /^main\/size: .*does not mention this variable/,
  ],
  [
    "two variables whose rules name each other",
    (stack) => {
      const requireDifferent = (other: string) => (value: Expr<number>) =>
        rule(value.neq(raw(types.number, other)), "Equal.");
      new Variable(stack, "min", { type: types.number, rules: requireDifferent("var.max") });
      new Variable(stack, "max", { type: types.number, rules: requireDifferent("var.min") });
    },
    /^main\/min: its rules form a cycle, var.min -> var.max -> var.min.*keep the rule on one variable.*Guard/,
  ],
  [
    "a variable whose message reads a local made from it",
    (stack) => {
      const double = raw(types.number, "local.double");
      const size = new Variable(stack, "size", {
        type: types.number,
        rules: (value) => rule(value.gt(0), msg`${double}`),
      });
      new TerraformLocal(stack, "double", expr(size).times(2).value);
    },
    /^main\/size: its rules form a cycle, var.size -> local.double -> var.size/,
  ],
  [
    "a postcondition on a resource's own instances",
    (stack) =>
      postcondition(createProbe(stack, { count: 2 }), (self) =>
        rule(instancesOf(self).length().eq(2), "No."),
      ),
    /cannot read its own instances/,
  ],
  [
    "a token as a default",
    (stack) => new Variable(stack, "name", { type: types.string, default: createPlainPool(stack).name }),
    /^main\/name: a default cannot hold a token/,
  ],
])("%s stops the synth", (_, build, message) => {
  expect(() => synthesizeJson((stack) => [new HttpProvider(stack, "http"), build(stack)])).toThrow(message);
});

test("a check's data source is rendered inside it only", () => {
  const config = synthesizeJson((stack) => [
    new HttpProvider(stack, "http"),
    new Check(stack, "check", { data: createProbe, rules: [passingRule] }),
  ]);
  expect(config.data).toBeUndefined();
  expect(Object.values(config.check.check.data.http)).toEqual([{ url: "http://127.0.0.1" }]);
});

test("a sensitive variable is never written into a message, which older versions of Terraform would print", () => {
  const { output } = synthesizeJson(
    (stack) =>
      new Variable(stack, "key", {
        type: types.string,
        sensitive: true,
        rules: (value) => [rule(value.neq(""), msg`${value} is empty`)],
      }),
  );
  expect(output.keepers_rules_of_key.precondition[0].error_message).not.toContain("var.key");
});

describe("required_version", () => {
  const createMinAndMax = (stack: TerraformStack, mentionsOther: boolean) => {
    const min = new Variable(stack, "min", { type: types.number });
    new Variable(stack, "max", {
      type: types.number,
      rules: (max) => [rule(max.gte(mentionsOther ? min : 0), "Too low.")],
    });
  };
  const createRemoved = (stack: TerraformStack) => new Removed(stack, "old", { from: "a.b" });

  test.each<[string | undefined, (stack: TerraformStack) => unknown]>([
    [undefined, (stack) => createMinAndMax(stack, false)],
    [">= 1.9", (stack) => createMinAndMax(stack, true)],
    [">= 1.7", createRemoved],
    [
      ">= 1.10",
      (stack) => [
        createMinAndMax(stack, true),
        new Variable(stack, "key", { type: types.string, ephemeral: true }),
      ],
    ],
    [
      "< 2.0, >= 1.9",
      (stack) => [
        createMinAndMax(stack, true),
        createRemoved(stack),
        stack.addOverride("terraform.required_version", "< 2.0"),
      ],
    ],
  ])("is %s", (constraint, build) => {
    expect(synthesizeJson(build).terraform.required_version).toBe(constraint);
  });
});

test("a built-in rule's message evaluates no pattern inside a try, which doubles Terraform's work", () => {
  const { variable } = synthesizeJson(
    (stack) => new Variable(stack, "labels", { type: types.map(types.string), rules: areGcpLabels }),
  );
  const callStack: string[] = [];
  const depths: number[] = [];
  for (const [piece] of variable.labels.validation[0].error_message.matchAll(/\w*\(|\)/g)) {
    if (piece === "regexall(") depths.push(callStack.filter((name) => name === "try(").length);
    if (piece === ")") callStack.pop();
    else callStack.push(piece);
  }
  expect(new Set(depths)).toEqual(new Set([0]));
});
