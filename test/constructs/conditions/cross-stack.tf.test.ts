import { join } from "node:path";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider";
import {
  type App,
  DataTerraformRemoteStateLocal,
  Fn,
  TerraformLocal,
  TerraformOutput,
  TerraformStack,
} from "cdktf";
import {
  Check,
  each,
  expr,
  Guard,
  inRange,
  matches,
  msg,
  rule,
  types,
  Variable,
} from "cdktf-keepers/conditions";
import { POOL, testSince, openWorkspace } from "../../fakes/terraform";
import { createSafePool } from "../../support/pools";
import { Data } from "../../support/values";

const SECRET = "s3cr3t";

const createStacks = (app: App) =>
  [new TerraformStack(app, "first"), new TerraformStack(app, "second")] as const;

testSince("1.8")("a rule prints another stack's values, except the sensitive ones", async () => {
  const testWorkspace = await openWorkspace();
  testWorkspace.synthesizeApp((app) => {
    const [first, second] = createStacks(app);
    const token = new Variable(first, "token", { type: types.string, sensitive: true });
    const nullable = new Variable(first, "nullable", { type: types.string, sensitive: true, nullable: true });
    const region = new Variable(first, "region", { type: types.string, default: "us" });
    const values = {
      variable: token.value,
      nullable: expr(nullable).orElse("").value,
      function: Fn.lower(token.value),
      originLocal: new TerraformLocal(first, "copy", `x${token.value}`).asString,
      readerLocal: new TerraformLocal(second, "copy", `x${token.value}`).asString,
      attribute: new Data(first, "secret", token.value).getStringAttribute("input"),
      publicVariable: region.value,
      publicAttribute: new Data(first, "public", "ready").output,
    };
    new Guard(second, "guard", {
      rules: [
        ...Object.entries(values).map(([name, value]) => rule(expr(value).eq(""), msg`${name}: ${value}`)),
        each(expr(token).split(","), (part) => matches(part, /^x/, "a key")),
        rule(expr(token).cidrHost(0).eq(""), "error: hidden"),
      ],
    });
  });
  await testWorkspace.runApply({ stack: "first", vars: { token: SECRET, nullable: SECRET } });
  const { errors } = await testWorkspace.runPlan({ stack: "second" });
  expect(errors.map((error) => error.replace("Resource precondition failed: ", "")).sort()).toEqual([
    "attribute: (sensitive)",
    "error: hidden",
    "function: (sensitive)",
    "nullable: (sensitive)",
    "originLocal: (sensitive)",
    "publicAttribute: ready",
    "publicVariable: us",
    "readerLocal: (sensitive)",
    "var.token: 0: (sensitive) is not a key.",
    "variable: (sensitive)",
  ]);
  const { stdout, stderr } = await testWorkspace.runTerraform(["plan", "-no-color"], "second");
  expect(stdout + stderr).not.toContain(SECRET);
});

test.each<[string, (stack: TerraformStack, size: Variable<number, number, true>) => unknown]>([
  [
    "a guard",
    (stack, size) =>
      new Guard(stack, "guard", { rules: expr(size).ifSet((set) => inRange(set, { min: 1 })) }),
  ],
  [
    "a rule that catches errors",
    (stack, size) => new Check(stack, "check", { rules: rule(expr(size).isNull().try(true), "Set.") }),
  ],
  ["an argument", (stack, size) => new Data(stack, "data", expr(size).orElse(1).value)],
])("an output that is not applied yet is an error in %s, and an applied null is not", async (_, read) => {
  const testWorkspace = await openWorkspace();
  const synthesizeApp = (hasReader: boolean) =>
    testWorkspace.synthesizeApp((app) => {
      const [first, second] = createStacks(app);
      new TerraformOutput(first, "other", { value: 1 });
      const size = new Variable(first, "size", { type: types.number, nullable: true, default: null });
      if (hasReader) read(second, size);
    });
  await synthesizeApp(false).runApply({ stack: "first" });
  expect((await synthesizeApp(true).runPlan({ stack: "second" })).errors).toEqual([
    expect.stringContaining("Stack first has no output for var.size. Apply that stack first."),
  ]);
  await testWorkspace.runApply({ stack: "first" });
  expect((await testWorkspace.runApply({ stack: "second" })).warnings).toEqual([]);
});

test("a rule reads a state that has only cdktf's own outputs", async () => {
  const testWorkspace = await openWorkspace();
  const synthesizeApp = (hasRule: boolean) =>
    testWorkspace.synthesizeApp((app) => {
      const [first, second] = createStacks(app);
      const token = new Variable(first, "token", { type: types.string, sensitive: true, default: SECRET });
      const { output } = new Data(first, "data", SECRET);
      new TerraformOutput(second, "copy", { value: [token.value, output], sensitive: true });
      if (hasRule)
        new Guard(second, "guard", { rules: rule(expr(token).neq(output), msg`${token} is ${output}`) });
    });
  await synthesizeApp(false).runApply({ stack: "first" });
  const { stderr } = await synthesizeApp(true).runTerraform(["plan", "-no-color"], "second");
  expect(stderr).toContain("Resource precondition failed");
  expect(stderr).not.toContain(SECRET);
});

testSince("1.8")(
  "a rule prints an output of the user's own remote state only after nonsensitive",
  async () => {
    const testWorkspace = await openWorkspace();
    testWorkspace.synthesizeApp((app) => {
      const [first, second] = createStacks(app);
      new TerraformOutput(first, "token", { value: SECRET, sensitive: true });
      new TerraformOutput(first, "region", { value: "us" });
      const state = new DataTerraformRemoteStateLocal(second, "state", {
        path: join(testWorkspace.dir, "first.tfstate"),
      });
      const token = state.getString("token");
      const region = state.getString("region");
      new Guard(second, "guard", {
        rules: [
          rule(expr(token).eq(region), msg`${token} is not ${Fn.nonsensitive(region)}`),
          rule(expr(state.getString("absent")).try("a").eq("a"), "No fallback."),
        ],
      });
    });
    await testWorkspace.runApply({ stack: "first" });
    expect((await testWorkspace.runPlan({ stack: "second" })).errors).toEqual([
      "Resource precondition failed: (sensitive) is not us",
    ]);
    expect((await testWorkspace.runTerraform(["plan", "-no-color"], "second")).stderr).not.toContain(SECRET);
  },
);

testSince("1.9")("a variable's rule reads another stack's secret, and a pool its name", async () => {
  const testWorkspace = await openWorkspace();
  testWorkspace.synthesizeApp((app) => {
    const [first, second] = createStacks(app);
    const token = new Variable(first, "token", { type: types.string, sensitive: true, default: SECRET });
    const { output: name } = new Data(first, "name", "web");
    new Variable(second, "copy", {
      type: types.string,
      rules: (copy) => rule(copy.length().eq(expr(token).length()), msg`${copy} does not fit ${token}.`),
    });
    new GoogleProvider(second, "google", { project: "p" });
    createSafePool(second, { name });
  });
  await testWorkspace.runApply({ stack: "first" });
  const { stderr } = await testWorkspace.runTerraform(["plan", "-no-color", "-var=copy=a"], "second");
  expect(stderr).toContain("a does not fit (sensitive).");
  expect(stderr).not.toContain(SECRET);
  await testWorkspace.runApply({ stack: "second", vars: { copy: "abcdef" } });
  expect(testWorkspace.listInstances(POOL, "second")[0]?.name).toMatch(/^web-/);
});
