import { createHash } from "node:crypto";
import type { Cluster } from "./cluster";
import { Node } from "./node";
import type { Json } from "./store";

/** Allocatable millicores, and the price. A pod requests 250 by default. */
const MACHINES: Record<string, [cpu: number, price: number]> = {
  "e2-small": [500, 2],
  "e2-medium": [1000, 4],
  "t2a-standard-1": [1000, 4],
  "e2-standard-2": [2000, 8],
  "n4-standard-2": [2000, 10],
  "e2-standard-8": [8000, 32],
};

const POOL_LABELS = {
  gke: ["cloud.google.com/gke-nodepool"],
  eks: ["eks.amazonaws.com/nodegroup"],
  aks: ["kubernetes.azure.com/agentpool", "agentpool"],
};

export interface PoolSpec {
  readonly name: string;
  /** In each zone. */
  readonly nodes: number;
  readonly cloud?: keyof typeof POOL_LABELS;
  /** The GKE project and cluster that its instances belong to: by default, those of `CLUSTER_ID`. */
  readonly project?: string;
  readonly clusterName?: string;
  readonly zones?: string[];
  readonly labels?: Record<string, string>;
  readonly taints?: { key: string; value?: string; effect: string }[];
  readonly machineType?: string;
  /** Each node's allocatable memory and pod count: 3Gi and 110 by default. */
  readonly memory?: string;
  readonly maxPods?: number;
  readonly spot?: boolean;
  /** In the format of GKE's API. */
  readonly autoscaling?: Json;
  /** Pods crash on its nodes, as they do when its service account lacks a role. */
  readonly crashesPods?: boolean;
  /** Its nodes join, and are never Ready. */
  readonly isBroken?: boolean;
}

export class Pool {
  readonly nodes = new Set<Node>();
  readonly name: string;
  readonly zones: string[];
  readonly machineType: string;
  readonly cpu: number;
  readonly price: number;
  autoscaling: Json | undefined;
  /** As GKE's API reports it. */
  status: string;
  onChange = (): unknown => undefined;
  private createdCount = 0;

  constructor(
    readonly cluster: Cluster,
    public spec: PoolSpec,
  ) {
    ({
      name: this.name,
      zones: this.zones = ["us-central1-a"],
      machineType: this.machineType = "e2-medium",
      autoscaling: this.autoscaling,
    } = spec);
    this.status = spec.isBroken ? "ERROR" : "RUNNING";
    const [cpu, price] = MACHINES[this.machineType]!;
    [this.cpu, this.price] = [cpu, spec.spot ? price / 3 : price];
    for (const zone of this.zones) for (let count = 0; count < spec.nodes; count++) this.addNode(zone);
  }

  /** The Node object of the next node in `zone`, with the labels and taints that the cloud adds. */
  buildNodeObject(zone: string): Json {
    const { cloud = "gke", labels, taints = [], spot, memory = "3Gi", maxPods = 110 } = this.spec;
    const name = `${this.getInstancePrefix(zone)}-${this.createdCount.toString(36).padStart(4, "0")}`;
    const providerID = {
      gke: `gce://${this.project}/${zone}/${name}`,
      eks: `aws:///${zone}/i-${hashText(name)}`,
      aks: `azure:///subscriptions/s/resourceGroups/g/providers/Microsoft.Compute/virtualMachines/${name}`,
    }[cloud];
    const arch = this.machineType.startsWith("t2a") ? "arm64" : "amd64";
    return {
      metadata: {
        name,
        labels: {
          ...labels,
          ...Object.fromEntries(POOL_LABELS[cloud].map((key) => [key, this.name])),
          ...(spot && { "cloud.google.com/gke-spot": "true" }),
          "kubernetes.io/arch": arch,
          "kubernetes.io/os": "linux",
          "kubernetes.io/hostname": name,
          "node.kubernetes.io/instance-type": this.machineType,
          "topology.kubernetes.io/zone": zone,
          "topology.gke.io/zone": zone,
        },
      },
      spec: {
        providerID,
        taints: [
          ...taints,
          ...(arch === "arm64" ? [{ key: "kubernetes.io/arch", value: arch, effect: "NoSchedule" }] : []),
        ],
      },
      status: { allocatable: { cpu: `${this.cpu}m`, memory, pods: String(maxPods) } },
    };
  }

  /** GKE makes one managed instance group for each zone, and names the instances after it. */
  get instanceGroupUrls(): string[] {
    return this.zones.map(
      (zone) =>
        `https://www.googleapis.com/compute/v1/projects/${this.project}/zones/${zone}/instanceGroupManagers/${this.getInstancePrefix(zone)}-grp`,
    );
  }

  /** Whether its autoscaling differs from `spec.autoscaling`. */
  get isPaused(): boolean {
    return JSON.stringify(this.spec.autoscaling) !== JSON.stringify(this.autoscaling);
  }

  addNode(zone = this.zones[0]!): Node {
    const node = new Node(this, zone, this.buildNodeObject(zone));
    this.createdCount++;
    this.nodes.add(node);
    this.onChange();
    return node;
  }

  canScaleUp(zone: string): boolean {
    const { enabled, maxNodeCount, totalMaxNodeCount } = this.autoscaling ?? {};
    return (
      enabled &&
      (totalMaxNodeCount ? this.nodes.size < totalMaxNodeCount : this.countZoneNodes(zone) < maxNodeCount)
    );
  }

  canScaleDown(zone: string): boolean {
    const { enabled, minNodeCount = 0, totalMinNodeCount = 0 } = this.autoscaling ?? {};
    return enabled && this.nodes.size > totalMinNodeCount && this.countZoneNodes(zone) > minNodeCount;
  }

  /** Also deletes its nodes and their pods. */
  deletePool(): void {
    this.cluster.pools.delete(this.name);
    this.onChange = () => undefined;
    for (const node of this.nodes) node.deleteNode();
  }

  private get project(): string {
    return this.spec.project ?? "p";
  }

  private getInstancePrefix(zone: string): string {
    const { cloud = "gke", clusterName = "names-cluster" } = this.spec;
    return `${cloud}-${clusterName}-${this.name}-${hashText([this.project, clusterName, this.name, zone].join())}`;
  }

  private countZoneNodes(zone: string): number {
    return [...this.nodes].filter((node) => node.zone === zone).length;
  }
}

const hashText = (text: string) => createHash("sha256").update(text).digest("hex").slice(0, 8);
