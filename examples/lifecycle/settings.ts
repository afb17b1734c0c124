import { join } from "node:path";
import { ComputeInstanceTemplate } from "@cdktf/provider-google/lib/compute-instance-template/index.js";
import { ServiceAccount } from "@cdktf/provider-google/lib/service-account/index.js";
import { expr, KeeperedSuffix, lifecycle, types, Variable } from "cdktf-keepers";
import type { Construct } from "constructs";
import { GoogleStack } from "../google-stack";

/** Each setting of a lifecycle block. */
export class LifecycleSettings extends GoogleStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);

    // Editing the script replaces the template, and the new template is created first.
    const script = new Variable(this, "script", {
      type: types.string,
      default: join(__dirname, "startup.sh"),
    });
    const revision = new KeeperedSuffix(this, "revision", { keepers: { script: expr(script).fileHash() } });
    const metadata = new Variable(this, "metadata", {
      type: types.map(types.string),
      default: { role: "worker", patched: "never" },
    });
    const template = new ComputeInstanceTemplate(this, "template", {
      name: `workers-${revision.hex}`,
      machineType: "e2-medium",
      disk: [{ sourceImage: "debian-cloud/debian-12" }],
      metadata: metadata.value,
    });
    lifecycle(template, {
      createBeforeDestroy: true,
      replaceTriggeredBy: [revision],
      // A patching agent keeps this one key up to date.
      ignoreChanges: (self) => [expr(self.metadata).get("patched")],
    });

    // A new id would replace the account, so Terraform rejects it. Users edit the display name in the console.
    const accountId = new Variable(this, "account_id", { type: types.string, default: "deployer" });
    const title = new Variable(this, "title", { type: types.string, default: "Deployer" });
    const deployer = new ServiceAccount(this, "deployer", {
      accountId: accountId.value,
      displayName: title.value,
    });
    lifecycle(deployer, { preventDestroy: true, ignoreChanges: (self) => [self.displayName] });

    // Terraform creates this one, and never updates it.
    const createOnlyAccount = new ServiceAccount(this, "handed_over", {
      accountId: "handed-over",
      description: title.value,
    });
    lifecycle(createOnlyAccount, { ignoreChanges: "all" });
  }
}
