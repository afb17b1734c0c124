import { ContainerCluster } from "@cdktf/provider-google/lib/container-cluster/index.js";
import { ProjectIamMember } from "@cdktf/provider-google/lib/project-iam-member/index.js";
import { TerraformLocal } from "cdktf";
import {
  Check,
  each,
  expr,
  hasKeys,
  instancesOf,
  iteratorOf,
  msg,
  rule,
  types,
  Variable,
} from "cdktf-keepers/conditions";
import type { Construct } from "constructs";
import { GoogleStack } from "../google-stack";

const ADMINISTRATION_PORTS = [22, 3306, 5432];

/** Policy that warns and does not block. */
export class PolicyChecks extends GoogleStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);

    // The attributes of a resource
    const isProtected = new Variable(this, "protected", { type: types.bool, default: true });
    const zones = new Variable(this, "zones", { type: types.list(types.string), default: ["us-central1-b"] });
    const labels = new Variable(this, "labels", {
      type: types.map(types.string),
      default: { environment: "dev", "cost-centre": "420" },
    });
    const cluster = new ContainerCluster(this, "cluster", {
      name: "main",
      initialNodeCount: 1,
      deletionProtection: isProtected.value,
      nodeLocations: zones.value,
      resourceLabels: labels.value,
    });
    new Check(this, "cluster_policy", {
      rules: [
        rule(cluster.deletionProtection, "The cluster can be deleted."),
        rule(expr(cluster.nodeLocations).length().gt(0), "The cluster has no further zone."),
        hasKeys(cluster.resourceLabels, ["environment", "cost-centre"]),
      ],
    });

    // Every element of a collection
    const firewall = new Variable(this, "firewall", {
      type: types.map(types.object({ port: types.number, sources: types.list(types.string) })),
      default: { web: { port: 443, sources: ["0.0.0.0/0"] }, ssh: { port: 22, sources: ["10.0.0.0/8"] } },
    });
    new Check(this, "firewall_policy", {
      rules: each(firewall, (firewallRule) =>
        rule(
          firewallRule.get("sources").contains("0.0.0.0/0").not(),
          msg`port ${firewallRule.get("port")} is open to everyone.`,
        ).when(expr(ADMINISTRATION_PORTS).contains(firewallRule.get("port"))),
      ),
    });

    // A local
    const nodes = new Variable(this, "nodes", { type: types.number, default: 3 });
    const peak = new TerraformLocal(this, "peak_nodes", expr(nodes).times(2).value);
    new Check(this, "quota", {
      rules: rule(expr(peak.asNumber).lte(24), msg`A rotation needs ${peak.asNumber} of 24 nodes.`),
    });

    // The instances of a resource
    const viewers = new Variable(this, "viewers", {
      type: types.set(types.string),
      default: ["group:audit@example.com", "group:support@example.com"],
    });
    const viewer = iteratorOf(viewers);
    const grants = new ProjectIamMember(this, "viewer", {
      forEach: viewer,
      project: "my-project",
      role: "roles/viewer",
      member: viewer.value.value,
    });
    new Check(this, "access", { rules: hasKeys(instancesOf(grants), ["group:audit@example.com"]) });
  }
}
