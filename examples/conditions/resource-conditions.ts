import { ComputeInstanceTemplate } from "@cdktf/provider-google/lib/compute-instance-template/index.js";
import { DataGoogleComputeZones } from "@cdktf/provider-google/lib/data-google-compute-zones/index.js";
import { ServiceAccount } from "@cdktf/provider-google/lib/service-account/index.js";
import { TerraformOutput } from "cdktf";
import {
  expr,
  Guard,
  hasKeys,
  iteratorOf,
  msg,
  postcondition,
  precondition,
  rule,
  types,
  Variable,
  workspace,
} from "cdktf-keepers/conditions";
import type { Construct } from "constructs";
import { GoogleStack } from "../google-stack";

/** Preconditions and postconditions, which stop a run. */
export class ResourceConditions extends GoogleStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);

    // On the whole stack
    const environment = new Variable(this, "environment", { type: types.string, default: "dev" });
    const notDefault = rule(workspace().neq("default"), "Deploy production from a workspace of its own.");
    new Guard(this, "workspace", { rules: [notDefault.when(expr(environment).eq("prod"))] });

    // Before a resource, on what a data source has read
    const zone = new Variable(this, "zone", { type: types.string, default: "us-central1-a" });
    const zones = new DataGoogleComputeZones(this, "zones", { region: "us-central1" });
    const operator = new ServiceAccount(this, "operator", { accountId: "operator" });
    precondition(operator, rule(expr(zones.names).contains(zone), msg`There is no zone ${zone}.`));

    // Before each instance
    const teams = new Variable(this, "teams", {
      type: types.map(types.object({ min: types.number, max: types.number })),
      default: { payments: { min: 1, max: 3 } },
    });
    const team = iteratorOf(teams);
    const accounts = new ServiceAccount(this, "team", { forEach: team, accountId: team.key.value });
    precondition(
      accounts,
      rule(team.value.get("max").gt(team.value.get("min")), msg`${team.key}: max must be greater than min.`),
    );

    // After a resource
    const metadata = new Variable(this, "metadata", {
      type: types.map(types.string),
      default: { environment: "dev", role: "worker" },
    });
    const template = new ComputeInstanceTemplate(this, "template", {
      name: "workers",
      machineType: "e2-medium",
      disk: [{ sourceImage: "debian-cloud/debian-12" }],
      metadata: metadata.value,
    });
    postcondition(template, (self) => [
      hasKeys(self.metadata, ["environment"]),
      rule(expr(self.metadata).get("role", null).eq("worker"), msg`${self.name} is not for workers.`),
    ]);

    // Before an output
    const expected = new Variable(this, "expected_version", { type: types.string, default: "1.31" });
    const version = new Variable(this, "version_in_use", { type: types.string, default: "1.31" });
    const output = new TerraformOutput(this, "version", { value: version.value });
    precondition(
      output,
      rule(expr(version).eq(expected), msg`Version ${version} is in use, not ${expected}.`),
    );
  }
}
