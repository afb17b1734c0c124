import { ContainerCluster } from "@cdktf/provider-google/lib/container-cluster/index.js";
import { ProjectIamMember } from "@cdktf/provider-google/lib/project-iam-member/index.js";
import { ServiceAccount } from "@cdktf/provider-google/lib/service-account/index.js";
import { SafeNodePools } from "cdktf-keepers";
import type { Construct } from "constructs";
import { GoogleStack } from "./google-stack";

/** A whole cluster, with a service account for its nodes and two pools. */
export class Cluster extends GoogleStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);

    const account = new ServiceAccount(this, "nodes", { accountId: "names-cluster-nodes" });
    const role = new ProjectIamMember(this, "node-role", {
      project: account.project,
      role: "roles/container.defaultNodeServiceAccount",
      member: account.member,
    });

    const cluster = new ContainerCluster(this, "cluster", {
      name: "names-cluster",
      location: "us-central1-a",
      removeDefaultNodePool: true,
      initialNodeCount: 1,
      deletionProtection: false,
    });

    new SafeNodePools(this, "pools", {
      defaults: {
        cluster: cluster.name,
        location: cluster.location,
        dependsOn: [role],
        autoscaling: { minNodeCount: 1, maxNodeCount: 3 },
        nodeConfig: { serviceAccount: account.email, oauthScopes: ["cloud-platform"] },
      },
      pools: {
        web: { nodeConfig: { machineType: "e2-standard-2" } },
        batch: {
          nodeConfig: {
            machineType: "e2-standard-4",
            spot: true,
            taint: [{ key: "workload", value: "batch", effect: "NO_SCHEDULE" }],
          },
        },
      },
    });
  }
}
