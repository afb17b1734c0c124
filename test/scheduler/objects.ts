// Factories for nodes and pods in the API's format, and for a snapshot of them.
import { parseCronJob, parseDaemonSet, parseDeployment } from "../../lib/kubernetes/parse/controllers";
import { parseNode } from "../../lib/kubernetes/parse/objects";
import { parsePod } from "../../lib/kubernetes/parse/pod";
import { EMPTY_UNWATCHED_RESOURCES } from "../../lib/kubernetes/unwatched-resources";
import type { Snapshot } from "../../lib/scheduler/objects";

export type Json = any;

export const POOL = "cloud.google.com/gke-nodepool";
export const HOST = "kubernetes.io/hostname";
export const ZONE = "topology.kubernetes.io/zone";
export const HASH = "pod-template-hash";

export interface NodeSpec {
  readonly zone?: string;
  readonly labels?: Record<string, string>;
  readonly taints?: Json[];
  readonly cpu?: string;
}

/** The node `old-1` is in the pool `old`. */
export const createNode = (name: string, { zone = "a", labels, taints, cpu = "4" }: NodeSpec = {}): Json => ({
  apiVersion: "v1",
  kind: "Node",
  metadata: { name, labels: { [POOL]: name.replace(/-\d+$/, ""), [HOST]: name, [ZONE]: zone, ...labels } },
  spec: { taints },
  status: {
    allocatable: { cpu, memory: "8Gi", pods: "110" },
    conditions: [{ type: "Ready", status: "True" }],
  },
});

export const withCpuRequest = (cpu: string): Json => ({
  containers: [{ name: "main", image: "none", resources: { requests: { cpu } } }],
});

let podCount = 0;

/** A Ready pod with the label `app`, of the workload `KIND default/APP`. */
export function createPod(
  app: string,
  nodeName: string | undefined,
  spec: Json = {},
  labels = {},
  kind = "ReplicaSet",
): Json {
  const owner = { apiVersion: "apps/v1", kind, name: app, uid: app, controller: true };
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: {
      namespace: "default",
      name: `${app}-${podCount++}`,
      labels: { app, [HASH]: "first", ...labels },
      ownerReferences: [owner],
    },
    spec: { ...withCpuRequest("100m"), ...spec, nodeName },
    status: { conditions: [{ type: "Ready", status: "True" }] },
  };
}

export const withAntiAffinity = (topologyKey: string, matchLabels: object, overrides: object = {}): Json => ({
  affinity: {
    podAntiAffinity: {
      requiredDuringSchedulingIgnoredDuringExecution: [
        { topologyKey, labelSelector: { matchLabels }, ...overrides },
      ],
    },
  },
});

export const withSpread = (topologyKey: string, matchLabels: object, overrides: object = {}): Json => ({
  topologySpreadConstraints: [
    {
      topologyKey,
      maxSkew: 1,
      whenUnsatisfiable: "DoNotSchedule",
      labelSelector: { matchLabels },
      ...overrides,
    },
  ],
});

export function createSnapshot(objects: readonly Json[]): Snapshot {
  const indexByKind = <T>(kind: string, read: (object: Json) => T, getKey: (item: T) => string) =>
    new Map(
      objects
        .filter((object) => object.kind === kind)
        .map((object) => read(object))
        .map((item) => [getKey(item), item]),
    );
  const getObjectKey = ({ key }: { key: string }) => key;
  return {
    ...EMPTY_UNWATCHED_RESOURCES,
    nodes: indexByKind("Node", parseNode, ({ name }) => name),
    pods: indexByKind(
      "Pod",
      (object) => parsePod(object)!,
      ({ uid }) => uid,
    ),
    controllers: indexByKind("Deployment", parseDeployment, getObjectKey),
    daemonSets: indexByKind("DaemonSet", parseDaemonSet, getObjectKey),
    cronJobs: indexByKind("CronJob", parseCronJob, getObjectKey),
    replicaSets: new Map(),
    pdbs: new Map(),
    lostPods: new Map(),
    unattachablePods: new Set(),
  };
}
