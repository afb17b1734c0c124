import { Fn, TerraformLocal, TerraformOutput, TerraformVariable } from "cdktf";
import * as keepers from "cdktf-keepers/conditions";
import { each, expr, Guard, msg, notEmpty, raw, rule, types, Variable } from "cdktf-keepers/conditions";
import { openWorkspace } from "../../fakes/terraform";
import { Data, evaluateRules } from "../../support/values";
import { synthesizeJson } from "../../support/synth";

const EMPTY = "The value must not be empty.";

test("a message names its value wherever the rule is, except in the variable's own rules", async () => {
  const workspace = await openWorkspace();
  workspace.synthesizeStack((stack) => {
    const declareEmpty = (name: string) => new Variable(stack, name, { type: types.string, default: "" });
    const zone = declareEmpty("zone");
    new Guard(stack, "guard", { rules: [notEmpty(zone), notEmpty(declareEmpty("region"))] });
    zone.overrideLogicalId("renamed");
    keepers.precondition(new Data(stack, "before"), notEmpty(declareEmpty("project")));
    keepers.precondition(new TerraformOutput(stack, "out", { value: 1 }), notEmpty(declareEmpty("team")));
    const after = new Data(stack, "after", "", { forEach: keepers.iteratorOf(["a"]) });
    keepers.postcondition(after, (self) => notEmpty(self.getStringAttribute("input")));
    new Variable(stack, "own", { type: types.string, default: "", rules: notEmpty });
  });
  const { errors } = await workspace.runPlan();
  expect(errors.map((error) => error.replace(/\s*This was checked.*/s, "")).sort()).toEqual([
    `Invalid value for variable: ${EMPTY}`,
    `Module output value precondition failed: var.team: ${EMPTY}`,
    `Resource postcondition failed: terraform_data.after.input: ${EMPTY}`,
    `Resource precondition failed: var.project: ${EMPTY}`,
    `Resource precondition failed: var.region: ${EMPTY}`,
    `Resource precondition failed: var.renamed: ${EMPTY}`,
  ]);
});

test("every built-in rule names its value, with the path into it", async () => {
  const expected: string[] = [];
  const messages = await evaluateRules((stack) => {
    const text = new Variable(stack, "text", { type: types.string, default: "X" });
    const list = new Variable(stack, "list", { type: types.list(types.string), default: ["X", "X"] });
    const map = new Variable(stack, "map", { type: types.map(types.string), default: { a: "X", b: "" } });
    const plain = new TerraformVariable(stack, "plain", { default: "" }).stringValue;
    const cases: [string, keepers.Rule][] = [
      ["var.text", keepers.oneOf(text, ["a"])],
      ["var.text", keepers.noneOf(text, ["X"])],
      ["var.text", keepers.matches(text, /a/)],
      ["var.text", keepers.inRange(expr(text).length(), { min: 2 })],
      ["var.text", keepers.isCidr(text)],
      ["var.text", keepers.withinCidr(text, "10.0.0.0/8")],
      ["var.text", keepers.isGcpName(text)],
      ["var.list", keepers.hasLength(list, { max: 1 })],
      ["var.list", keepers.unique(list)],
      ["var.list.0", keepers.noCidrOverlap(list)],
      ["var.map", keepers.hasKeys(map, ["c"])],
      ["var.map.a", keepers.areGcpLabels(map)],
      ["var.text, var.list", keepers.exactlyOneOf({ text, list })],
      ["var.map.b", notEmpty(expr(map).get("b"))],
      ["var.map.b", each(map, notEmpty)],
      ["var.plain", notEmpty(plain)],
      ["var.plain", notEmpty(Fn.lower(plain))],
      ["var.plain", notEmpty(raw(types.string, "var.plain"))],
      ["local.copy", notEmpty(new TerraformLocal(stack, "copy", plain).asString)],
      ["terraform_data.data.input", notEmpty(new Data(stack, "data", "").getStringAttribute("input"))],
      ["Custom", notEmpty(plain).withMessage("Custom: text")],
    ];
    expected.push(...cases.map(([name]) => name));
    return cases.map(([, namedRule]) => namedRule);
  });
  expect(messages.map((message) => message.split(": ")[0])).toEqual(expected);
});

test("a message names another stack's value by its address there", () => {
  const json = synthesizeJson((stack) => {
    const other = new (stack.constructor as any)(stack.node.root, "other");
    new Guard(stack, "guard", { rules: notEmpty(new Variable(other, "zone", { type: types.string })) });
  });
  expect(json.resource.terraform_data.guard.lifecycle.precondition[0].error_message).toBe(
    `var.zone: ${EMPTY}`,
  );
});

test("a rule that passes does not evaluate the collections in its message", async () => {
  const results = await evaluateRules((stack) => {
    const size = expr(new Variable(stack, "size", { type: types.number, default: 1000 }));
    const numbers = raw(types.list(types.number), "range(var.size)");
    // 10^12 iterations, which would exceed any timeout.
    const endless = numbers.map(() => numbers.map(() => numbers.map(() => numbers.map((number) => number))));
    const positive = rule(size.gt(0), msg`${endless}`);
    return [positive, each([size], () => [positive, notEmpty("a").withMessage(msg`${endless}`)])];
  });
  expect(results).toEqual(["pass", "pass"]);
});
