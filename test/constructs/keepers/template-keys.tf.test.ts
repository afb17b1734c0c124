import { App, TerraformElement, TerraformOutput, TerraformStack, Testing, Token } from "cdktf";
import { KeeperedSuffix, localExec, precondition, provision, notEmpty, types, Variable } from "cdktf-keepers";
import { Data } from "../../support/values";
import { openWorkspace } from "../../fakes/terraform";

/** A model of CDK Terrain's escapeLiteralTemplateKeys: in an element's JSON, it escapes each key that has no token. */
function escapeKeys(value: any): unknown {
  if (Array.isArray(value)) return value.map(escapeKeys);
  if (typeof value !== "object" || value === null || Token.isUnresolved(value)) return value;
  const escapeKey = (key: string) => (Token.isUnresolved(key) ? key : key.replace(/([$%])\{/g, "$1$1{"));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [escapeKey(key), escapeKeys(item)]));
}

function synthesizeStack(isFlagSet: boolean, build: (stack: TerraformStack) => void) {
  const context = isFlagSet ? { escapeLiteralTemplateKeys: "true" } : {};
  const stack = new TerraformStack(new App({ context }), "main");
  build(stack);
  for (const element of isFlagSet ? stack.node.findAll().filter(TerraformElement.isTerraformElement) : []) {
    const render = element.toTerraform.bind(element);
    element.toTerraform = () => escapeKeys(render());
  }
  return JSON.parse(Testing.synth(stack));
}

test("the flag changes none of the keys that the library writes, so no stored keeper changes", () => {
  const buildStack = (stack: TerraformStack) => {
    const name = new Variable(stack, "name", { type: types.string }).value;
    new Variable(stack, "map", { type: types.map(types.number), default: { "${x}": 1 } });
    new KeeperedSuffix(stack, "suffix", { keepers: { "${x}": "a", "%{y}": { "${z}": 1 } } });
    provision(new Data(stack, "data"), () => [
      localExec({ command: "env", environment: { [name]: "a", "${x}": "b" } }),
    ]);
  };
  const config = synthesizeStack(true, buildStack);
  expect(config).toEqual(synthesizeStack(false, buildStack));
  expect(Object.keys(config.resource.random_id.suffix.keepers)).toEqual(["$${x}", "%%{y}"]);
  expect(config.resource.terraform_data.data.provisioner[0]["local-exec"].environment).toEqual({
    "${var.name}": "a",
    "$${x}": "b",
  });
});

test("under the flag, a rule on a resource does not change the meaning of the resource's keys", async () => {
  const config = synthesizeStack(true, (stack) => {
    const name = new Variable(stack, "name", { type: types.string, default: "team" }).value;
    const [plain, guarded] = ["plain", "guarded"].map(
      (id) => new Data(stack, id, { [name]: "a", "${x}": "b" }),
    );
    precondition(guarded!, notEmpty(name));
    new TerraformOutput(stack, "all", { value: [plain!.output, guarded!.output] });
  });
  const workspace = await openWorkspace();
  workspace.synthesizeStack((stack) =>
    Object.entries(config).forEach(([key, value]) => stack.addOverride(key, value)),
  );
  await workspace.runApply();
  expect(workspace.readOutputs().all).toEqual(Array(2).fill({ team: "a", "${x}": "b" }));
});
