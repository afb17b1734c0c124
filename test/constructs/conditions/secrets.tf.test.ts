import { readFileSync } from "node:fs";
import { join } from "node:path";
import { TerraformLocal, TerraformVariable } from "cdktf";
import { each, expr, Guard, hasLength, matches, msg, rule, types, Variable } from "cdktf-keepers/conditions";
import "cdktf-keepers/testing";
import { planAndEvaluate } from "../../support/gate";
import { Data } from "../../support/values";
import { createTestStack } from "../../support/synth";
import { testSince, openWorkspace } from "../../fakes/terraform";

const SECRET = "s3cr3t";

testSince("1.10")("an ephemeral value is in no message, and not in the state", async () => {
  const workspace = await openWorkspace();
  workspace.synthesizeStack((stack) => {
    const key = new Variable(stack, "key", {
      type: types.string,
      ephemeral: true,
      rules: (value) => [matches(value, /^s3/, "a key")],
    });
    const copy = new TerraformLocal(stack, "copy", { parts: [key.value] });
    const parts = expr(copy.expression)
      .as(types.object({ parts: types.list(types.string) }))
      .get("parts");
    new Guard(stack, "guard", {
      rules: [
        rule(expr(key).length().gt(6), msg`${parts} is short`),
        each(parts, (part) => [hasLength(part, { min: 7 }), rule(part.endsWith("!"), "no mark")]),
      ],
    });
  });
  expect((await workspace.runPlan({ vars: { key: `x${SECRET}` } })).errors).toEqual([
    expect.stringContaining("Invalid value for variable: (ephemeral) is not a key."),
  ]);
  const { errors, warnings } = await workspace.runPlan({ vars: { key: SECRET } });
  expect([errors.sort(), warnings]).toEqual([
    [
      "Resource precondition failed: (ephemeral) is short",
      expect.stringMatching(
        /failed: \(ephemeral\): The length of … is …; it must be at least 7.\n[^]*or: no mark/,
      ),
    ],
    [],
  ]);
  expect((await workspace.runTerraform(["plan", "-no-color", `-var=key=${SECRET}`])).stderr).not.toContain(
    SECRET,
  );
  await workspace.runApply({ vars: { key: `${SECRET}!` } });
  expect(readFileSync(join(workspace.dir, "main.tfstate"), "utf8")).not.toContain(SECRET);
});

test("a guard's failure does not print a sensitive value", async () => {
  const workspace = await openWorkspace();
  workspace.synthesizeStack((stack) => {
    const key = new Variable(stack, "key", { type: types.string, sensitive: true });
    new Guard(stack, "guard", { rules: [matches(key, /^x/, "a key")] });
  });
  const { stdout, stderr } = await workspace.runTerraform(["plan", "-no-color", `-var=key=${SECRET}`]);
  expect(stderr).toContain("(sensitive) is not a key.");
  expect(stdout + stderr).not.toContain(SECRET);
});

test("a sensitive variable's rule stops the plan, and Terraform does not print the value", async () => {
  const testWorkspace = await openWorkspace();
  testWorkspace.synthesizeStack((stack) => {
    const key = new Variable(stack, "key", {
      type: types.string,
      sensitive: true,
      rules: (value) => matches(value, /^x/, "a key"),
    });
    key.addValidation({ condition: "${length(var.key) > 6}", errorMessage: "Too short." });
    new Data(stack, "data", key.value);
  });
  const { code, stdout, stderr } = await testWorkspace.runTerraform([
    "apply",
    "-auto-approve",
    "-no-color",
    `-var=key=${SECRET}`,
  ]);
  expect(stdout + stderr).not.toContain(SECRET);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/Too short\.[^]*\(sensitive\) is not a key\./)]);
  const report = JSON.stringify(await planAndEvaluate(testWorkspace, { vars: { key: SECRET } }));
  expect(report).toContain("(sensitive) is not a key.");
  expect(report).not.toContain(SECRET);

  const vars = { key: `x${SECRET}` };
  expect(await testWorkspace.planChanges({ vars })).toEqual({ "terraform_data.data": "create" });
  await testWorkspace.runApply({ vars });
  expect(testWorkspace.readOutputs()).toEqual({});
  expect((await testWorkspace.runPlan({ vars, args: ["-detailed-exitcode"] })).ok).toBe(true);
});

testSince("1.9")("a rule that cannot be evaluated on a secret fails without Terraform's error", async () => {
  const testWorkspace = await openWorkspace();
  testWorkspace.synthesizeStack((stack) => {
    const key = new Variable(stack, "key", { type: types.string, sensitive: true });
    const copy = expr(new TerraformLocal(stack, "copy", key.value).asString);
    new Variable(stack, "host", {
      type: types.string,
      default: "a",
      rules: (host) => rule(host.eq(expr(key).cidrHost(0)), msg`${host} is not in ${key}.`),
    });
    new Guard(stack, "guard", {
      rules: each(copy.split(","), (part) => rule(part.toNumber().gt(0), "Zero.")),
    });
  });
  const { errors } = await testWorkspace.runPlan({ vars: { key: SECRET } });
  expect(
    (await testWorkspace.runTerraform(["plan", "-no-color", `-var=key=${SECRET}`])).stderr,
  ).not.toContain(SECRET);
  expect(errors.sort()).toEqual([
    expect.stringContaining("Invalid value for variable: a is not in (sensitive)."),
    expect.stringContaining("Resource precondition failed: The rule could not be evaluated."),
  ]);
});

test("a sensitive set that is typed as a list shows no element in the path", async () => {
  const testWorkspace = await openWorkspace();
  testWorkspace.synthesizeStack((stack) => {
    const keys = new TerraformVariable(stack, "keys", { type: "set(string)", sensitive: true });
    new Guard(stack, "guard", { rules: each(keys.listValue, (key) => matches(key, /^x/, "a key")) });
  });
  expect((await testWorkspace.runPlan({ vars: { keys: [SECRET] } })).errors).toEqual([
    "Resource precondition failed: var.keys.(sensitive): (sensitive) is not a key.",
  ]);
});

test("the matchers find a sensitive variable's rules under its address", async () => {
  const stack = createTestStack();
  const other = new Variable(stack, "other", { type: types.string });
  const key = new Variable(stack, "key", {
    type: types.string,
    sensitive: true,
    rules: (value) => [matches(value, /^x/, "a key"), rule(value.neq(other), "Reused.")],
  });
  expect(key).toHaveRule(matches(key, /^x/, "a key"));
  expect(key).toHaveRule(/^Reused\.$/);
  expect(key).not.toHaveRule("Absent.");
  await Promise.all([
    expect(stack).toAccept({ key: "x" }, { except: ["var.key"] }),
    expect(expect(stack).toAccept({ key: SECRET })).rejects.toThrow("var.key: (sensitive) is not a key."),
  ]);
});

test("the matchers support sensitive and ephemeral variables", async () => {
  const stack = createTestStack();
  for (const kind of ["sensitive", "ephemeral"])
    new Variable(stack, kind, {
      type: types.string,
      default: "x",
      [kind]: true,
      rules: (v) => matches(v, /^x/),
    });
  await Promise.all([
    expect(stack).toAccept({ sensitive: "xy", ephemeral: "xy" }),
    expect(stack).toReject({ sensitive: SECRET }, /^\(sensitive\) does not match/),
    expect(stack).toReject({ ephemeral: SECRET }, /^\(ephemeral\) does not match/),
  ]);
});
