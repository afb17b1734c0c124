import { TerraformOutput } from "cdktf";
import { expr, KeeperedSuffix, raw, type Type, types, Variable } from "cdktf-keepers";
import { openWorkspace } from "../../fakes/terraform";
import { synthesizeJson } from "../../support/synth";
import { createValueVariable, evaluateValues } from "../../support/values";

const DISK = types.object({ size: types.optional(types.number, 10), kind: types.optional(types.string) });
const MACHINE = types.object({ boot: types.optional(DISK, {}), data: types.optional(DISK) });

test("after as and raw, get reads an omitted optional attribute as its fallback", async () => {
  const expected: unknown[] = [];
  const values = await evaluateValues((stack) => {
    const declareValue = <T>(type: Type<T, unknown>, value: unknown) =>
      expr(createValueVariable(stack, types.any, value)).as(type);
    const cases: [actual: unknown, expected: unknown][] = [
      [declareValue(DISK, {}).get("size"), 10],
      [raw(DISK, "{}").get("size"), 10],
      [declareValue(DISK, { size: null }).get("size"), 10],
      [declareValue(DISK, { size: "3" }).get("size"), "3"],
      [declareValue(DISK, {}).get("kind").isNull(), true],
      [declareValue(DISK, null).get("size").can(), false],
      [declareValue(DISK, "text").get("size").can(), false],
      [declareValue(DISK, {}).orElse({ size: 1, kind: "ssd" }).get("size"), 10],
      [declareValue(types.list(DISK), [{}, { size: 0 }]).map((disk) => disk.get("size")), [10, 0]],
      [
        declareValue(types.map(types.list(DISK)), { a: [{}] })
          .get("a")
          .get(0)
          .get("size"),
        10,
      ],
      [
        declareValue(types.tuple([types.string, DISK]), [1, {}])
          .get(1)
          .get("size"),
        10,
      ],
      [declareValue(MACHINE, {}).get("boot").get("size"), 10],
      [declareValue(MACHINE, {}).get("data").isNull(), true],
    ];
    expected.push(...cases.map(([, value]) => value));
    return cases.map(([actual]) => actual);
  });
  expect(values).toEqual(expected);
});

test("as and raw leave a whole object unchanged, so that its keeper does not rotate", () => {
  const { resource } = synthesizeJson((stack) => {
    const disk = raw(types.any, "var.disk");
    new KeeperedSuffix(stack, "untyped", { keepers: { disk } });
    new KeeperedSuffix(stack, "as", { keepers: { disk: disk.as(DISK) } });
    new KeeperedSuffix(stack, "raw", { keepers: { disk: raw(DISK, "var.disk") } });
  });
  expect(resource.random_id.as.keepers).toEqual(resource.random_id.untyped.keepers);
  expect(resource.random_id.raw.keepers).toEqual(resource.random_id.untyped.keepers);
});

test("nullable: false replaces null with the default", async () => {
  const workspace = await openWorkspace();
  workspace.synthesizeStack((stack) => {
    const size = new Variable(stack, "size", { type: types.number, default: 10, nullable: false });
    new TerraformOutput(stack, "all", { value: size.value });
  });
  workspace.writeFile("cdktf.out/stacks/main/terraform.tfvars", "size = null");
  await workspace.runApply();
  expect(workspace.readOutputs().all).toBe(10);
});

test("a sensitive attribute does not make the others sensitive, and a set's index follows the advice", async () => {
  const workspace = await openWorkspace();
  workspace.synthesizeStack((stack) => {
    const kind = createValueVariable(stack, types.string, "secret", true);
    const zones = expr(createValueVariable(stack, types.set(types.string), ["b", "a"]));
    const indexes = zones.map((zone) => zone).map((_, index) => index.plus(1));
    new TerraformOutput(stack, "size", { value: expr({ kind }).as(DISK).get("size").value });
    new TerraformOutput(stack, "indexes", { value: indexes.value });
  });
  await workspace.runApply();
  expect(workspace.readOutputs()).toEqual({ size: 10, indexes: [1, 2] });
});
