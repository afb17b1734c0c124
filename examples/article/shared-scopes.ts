import { SafeNodePools } from "cdktf-keepers";
import type { Construct } from "constructs";
import { GoogleStack } from "../google-stack";

/** One list of scopes for every pool. Reordering it rotates nothing. */
export class SharedScopes extends GoogleStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);

    new SafeNodePools(this, "pools", {
      defaults: {
        cluster: "names-cluster",
        initialNodeCount: 2,
        nodeConfig: { oauthScopes: ["logging-write", "monitoring", "trace"] },
      },
      pools: {
        dave: { nodeConfig: { machineType: "n1-standard-4" } },
        joanna: { nodeConfig: { machineType: "f1-micro" } },
      },
    });
  }
}
