import { ComputeInstanceTemplate } from "@cdktf/provider-google/lib/compute-instance-template";
import { Fn, TerraformHclModule, TerraformLocal, TerraformStack, TerraformVariable } from "cdktf";
import { expr, KeeperedSuffix, raw, replaceSafely, setOf, taintSet, types, Variable } from "cdktf-keepers";
import { createSafePool } from "../../support/pools";
import { synthesizeJson } from "../../support/synth";
import { Data } from "../../support/values";

const createTemplate = (stack: TerraformStack) =>
  new ComputeInstanceTemplate(stack, "web", { machineType: "e2-small", disk: [] });

describe("a keeper that depends on its own suffix", () => {
  test.each<[string, (stack: TerraformStack, template: ComputeInstanceTemplate) => unknown, string]>([
    ["an attribute", (_, template) => template.machineType, ""],
    ["an expression", (_, template) => ({ parts: expr(template.machineType).split("-") }), ""],
    ["a local", (stack, { id }) => new TerraformLocal(stack, "id", id).asString, "local.id -> "],
    ["another resource", (stack, { id }) => new Data(stack, "copy", id).output, "terraform_data.copy -> "],
    [
      "depends_on",
      (stack, template) => new Data(stack, "later", 1, { dependsOn: [template] }).output,
      "terraform_data.later -> ",
    ],
  ])("through %s is a synth error with the path", (_, getKeeper, path) => {
    const buildStack = (stack: TerraformStack) => {
      const template = createTemplate(stack);
      replaceSafely(template, { keepers: { size: 1, machine: getKeeper(stack, template) as object } });
    };
    expect(() => synthesizeJson(buildStack)).toThrow(
      `main/web/suffix: the keeper "machine" depends on its own suffix, which is a cycle: ${path}google_compute_instance_template.web -> random_id.web_keepers_suffix.`,
    );
  });

  test("a built-in keeper is named too", () => {
    const buildStack = (stack: TerraformStack) => {
      const pool = createSafePool(stack);
      pool.name = `dave-${pool.suffix.hex}`;
    };
    expect(() => synthesizeJson(buildStack)).toThrow('the keeper "name" depends on its own suffix');
  });

  test("the advised input, and an output of a module that reads the resource, are no cycle", () => {
    const { resource } = synthesizeJson((stack) => {
      const template = createTemplate(stack);
      const images = new TerraformHclModule(stack, "images", {
        source: "a/b/c",
        variables: { user: template.id },
      });
      replaceSafely(template, {
        keepers: { machine: template.machineTypeInput, image: images.getString("latest") },
      });
    });
    expect(resource.random_id.web_keepers_suffix.keepers).toMatch(/e2-small.*module\.images\.latest/);
  });
});

test("an override of a built-in keeper is a synth error", () => {
  const buildStack = (stack: TerraformStack) =>
    createSafePool(stack).suffix.addOverride("keepers.machine_type", "n2");
  expect(() => synthesizeJson(buildStack)).toThrow('the keeper "machine_type" has a built-in keeper\'s name');
});

describe("an ephemeral value", () => {
  const createSecret = (stack: TerraformStack) =>
    new Variable(stack, "token", { type: types.string, ephemeral: true }).value;
  const createLocal = (stack: TerraformStack, value: unknown) =>
    new TerraformLocal(stack, `local${stack.node.children.length}`, value).asString;

  test.each<[string, (secret: string, stack: TerraformStack) => unknown]>([
    ["itself", (secret) => secret],
    ["a function", (secret) => `v-${Fn.sha256(secret)}`],
    ["a method", (secret) => expr(secret).lower().orElse("none").length()],
    ["an object", (secret) => ({ users: [{ secret }] })],
    ["a set", (secret) => setOf([secret, "a"])],
    ["a taint", (secret) => taintSet([{ key: "a", value: secret, effect: "NO_EXECUTE" }])],
    ["two locals", (secret, stack) => createLocal(stack, createLocal(stack, secret))],
    ["a local object", (secret, stack) => Fn.jsonencode(createLocal(stack, { secret }))],
    [
      "a local's attribute",
      (secret, stack) =>
        expr(createLocal(stack, { secret, a: 1 }))
          .as(types.map(types.any))
          .get("secret"),
    ],
    [
      "a local's element",
      (secret, stack) => raw(types.string, `${createLocal(stack, { all: ["a", secret] })}.all[1]`),
    ],
  ])("in a keeper through %s is a synth error", (_, getKeeper) => {
    const buildStack = (stack: TerraformStack) =>
      new KeeperedSuffix(stack, "suffix", {
        keepers: { a: 1, b: getKeeper(createSecret(stack), stack) as object },
      });
    expect(() => synthesizeJson(buildStack)).toThrow(
      'main/suffix: the keeper "b" reads var.token, which is ephemeral',
    );
  });

  test.each<[string, (stack: TerraformStack) => unknown]>([
    ["machine_type", (stack) => createSafePool(stack, { nodeConfig: { machineType: createSecret(stack) } })],
    [
      "oauth_scopes",
      (stack) => createSafePool(stack, { nodeConfig: { oauthScopes: [createSecret(stack)] } }),
    ],
    [
      "added",
      (stack) => replaceSafely(createTemplate(stack)).addOverride("keepers.added", createSecret(stack)),
    ],
    [
      "phase",
      (stack) => createSafePool(stack, { keepers: { phase: raw(types.bool, "terraform.applying") } }),
    ],
    [
      "password",
      (stack) =>
        createSafePool(stack, {
          keepers: { password: raw(types.string, "ephemeral.random_password.db.result") },
        }),
    ],
    [
      "plain",
      (stack) => {
        const variable = new TerraformVariable(stack, "plain", {});
        createSafePool(stack, { keepers: { plain: variable.stringValue } });
        variable.addOverride("ephemeral", true);
      },
    ],
    [
      "remote",
      (stack) =>
        createSafePool(stack, {
          keepers: { remote: createSecret(new TerraformStack(stack.node.root, "other")) },
        }),
    ],
  ])("in the keeper %s is a synth error", (key, build) => {
    expect(() => synthesizeJson(build)).toThrow(
      new RegExp(`the keeper "${key}" reads \\S+ which is ephemeral`),
    );
  });
});
