import { ContainerCluster } from "@cdktf/provider-google/lib/container-cluster/index.js";
import { ProjectIamMember } from "@cdktf/provider-google/lib/project-iam-member/index.js";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider/index.js";
import { ServiceAccount } from "@cdktf/provider-google/lib/service-account/index.js";
import { Aspects, GcsBackend, TerraformOutput, TerraformStack } from "cdktf";
import {
  addPolicy,
  areGcpLabels,
  Check,
  expr,
  hasKeys,
  inRange,
  LifecycleLint,
  msg,
  postcondition,
  precondition,
  rule,
  SafeNodePool,
  SafeNodePools,
  types,
  Variable,
} from "cdktf-keepers";
import type { Construct } from "constructs";
import type { Environment } from "./config";

/** One GKE cluster, with a pool for services and a pool of spot machines for batch work. */
export class ClusterStack extends TerraformStack {
  readonly cluster: ContainerCluster;
  readonly pools: Readonly<Record<"services" | "batch", SafeNodePool>>;

  constructor(scope: Construct, name: string, environment: Environment) {
    super(scope, name);
    const { project, location, diskSizeGb, stateBucket } = environment;
    new GoogleProvider(this, "google", { project });
    if (stateBucket) new GcsBackend(this, { bucket: stateBucket, prefix: name });
    Aspects.of(this).add(new LifecycleLint({ level: "error" }));

    // The policy covers every pool of this stack, including those that are added later.
    if (environment.requireSpotTaint) {
      addPolicy(this, SafeNodePool, (config) =>
        config
          .get("nodeConfig")
          .ifSet((node) =>
            rule(node.get("taint").isSet(), "A spot pool needs a node taint, to keep services off it.").when(
              node.get("spot").orElse(false),
            ),
          ),
      );
    }

    const maxNodes = new Variable(this, "max_nodes", {
      description: "The maximum number of nodes per zone in each pool.",
      type: types.number,
      default: environment.maxNodes,
      rules: (value) => [inRange(value, { min: 1, max: 100 })],
    });
    const labels = new Variable(this, "labels", {
      description: "Labels for the cluster, as they appear on the bill.",
      type: types.map(types.string),
      default: { environment: name, team: "platform" },
      rules: (value) => [areGcpLabels(value)],
    });
    new Check(this, "required_labels", { rules: [hasKeys(labels, ["environment", "team"])] });

    // Least privilege: a node may write logs and metrics, and pull images. Workloads get their own identities.
    const account = new ServiceAccount(this, "nodes", { accountId: `gke-${name}-nodes` });
    const role = new ProjectIamMember(this, "node_role", {
      project,
      role: "roles/container.defaultNodeServiceAccount",
      member: account.member,
    });
    // That role cannot read Artifact Registry. For images in another project, grant this one there.
    const imageRole = new ProjectIamMember(this, "image_role", {
      project,
      role: "roles/artifactregistry.reader",
      member: account.member,
    });

    const cluster = new ContainerCluster(this, "cluster", {
      name,
      location,
      network: environment.network,
      removeDefaultNodePool: true,
      initialNodeCount: 1,
      // The default pool needs quota until it is removed. GKE then reports another pool's nodeConfig, which would
      // replace the cluster.
      nodeConfig: { diskSizeGb },
      lifecycle: { ignoreChanges: ["node_config"] },
      deletionProtection: environment.deletionProtection,
      resourceLabels: labels.value,
      releaseChannel: { channel: "REGULAR" },
      // Four hours, in UTC. GKE rejects changes to the cluster while an auto-upgrade runs, so deploy at other times.
      maintenancePolicy: { dailyMaintenanceWindow: { startTime: "07:00" } },
      workloadIdentityConfig: { workloadPool: `${project}.svc.id.goog` },
    });

    // GKE turns logging on, and Terraform would not notice if someone turned it off in the console.
    postcondition(cluster, (self) =>
      rule(
        expr(self.loggingService).neq("none"),
        'Logging is off; set loggingService: "logging.googleapis.com/kubernetes" on the cluster.',
      ),
    );
    this.cluster = cluster;

    this.pools = new SafeNodePools(this, "pools", {
      defaults: {
        cluster: cluster.name,
        location,
        dependsOn: [role, imageRole],
        // GKE may take an hour to delete a pool. A deploy rotates one pool at a time, so these add up.
        timeouts: { create: "30m", delete: "90m" },
        autoscaling: { minNodeCount: environment.minNodes, maxNodeCount: maxNodes.value },
        nodeConfig: {
          machineType: environment.machineType,
          diskSizeGb,
          serviceAccount: account.email,
          oauthScopes: ["cloud-platform"],
        },
      },
      pools: {
        services: {},
        batch: {
          initialNodeCount: 1,
          autoscaling: { minNodeCount: 0 },
          nodeConfig: { spot: true, taint: [{ key: "workload", value: "batch", effect: "NO_SCHEDULE" }] },
        },
      },
    }).pools;

    precondition(
      this.pools.services,
      rule(
        expr(maxNodes).gte(environment.minNodes),
        msg`max_nodes ${maxNodes} is below the minimum of ${environment.minNodes}.`,
      ),
    );

    const { nodeSelector, tolerations } = this.pools.batch;
    new TerraformOutput(this, "batch_scheduling", { value: { nodeSelector, tolerations } });
  }
}
