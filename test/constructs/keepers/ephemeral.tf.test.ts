import { Fn, TerraformLocal } from "cdktf";
import { expr, KeeperedSuffix, msg, raw, types, Variable } from "cdktf-keepers";
import { openWorkspace, testSince } from "../../fakes/terraform";

testSince("1.11")("a keeper may read what is beside an ephemeral value", async () => {
  const workspace = await openWorkspace();
  workspace.synthesizeStack((stack) => {
    const secret = new Variable(stack, "token", { type: types.string, ephemeral: true, default: "x" }).value;
    const settings = new TerraformLocal(stack, "settings", {
      secret,
      size: "1",
      users: [{ secret, name: "a" }],
    });
    new TerraformLocal(stack, "merged", Fn.merge([settings.expression, { zone: "b" }]));
    const keepers = {
      attribute: raw(types.string, "local.settings.size"),
      element: raw(types.string, 'local.settings["users"][0].name'),
      merged: raw(types.string, "local.merged.zone"),
      lookup: Fn.lookup(settings.expression, "size", "0"),
      loop: raw(types.list(types.string), "[for user in local.settings.users : user.name]"),
      literal: expr({ secret, size: 1 }).get("size"),
      removed: raw(types.string, "ephemeralasnull(var.token)"),
      message: msg`${secret}`,
      text: "${var.token}",
    };
    new KeeperedSuffix(stack, "suffix", { keepers });
  });
  expect(await workspace.planChanges()).toEqual({ "random_id.suffix": "create" });
});
