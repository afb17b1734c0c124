import { DataGoogleComputeZones } from "@cdktf/provider-google/lib/data-google-compute-zones/index.js";
import { expr, msg, postcondition, rule, types, Variable } from "cdktf-keepers/conditions";
import type { Construct } from "constructs";
import { GoogleStack } from "../google-stack";

/** A postcondition on a data source stops the plan before anything uses what was read. */
export class EnoughZones extends GoogleStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);

    const region = new Variable(this, "region", { type: types.string, default: "us-central1" });
    const zones = new DataGoogleComputeZones(this, "zones", { region: region.value, status: "UP" });

    postcondition(zones, (self) => [
      rule(expr(self.names).length().gte(3), msg`${self.region} needs three zones, and has ${self.names}`),
    ]);
  }
}
