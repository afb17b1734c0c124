// The migration's model of a cluster. Objects keep only the fields that decisions need, to bound memory at 30,000 pods.
import type { Controller, CronJob, DaemonSet, IntOrPercent, ReplicaSet } from "./controllers";
import type { Labels, Node, NodeSelectorTerm, Requirement, ResourceList } from "./node";
import type { LostPod, Pod } from "./pod";

export type * from "./controllers";
export type * from "./node";
export type * from "./pod";

export interface PodDisruptionBudget {
  readonly namespace: string;
  readonly name: string;
  /** With no selector it covers no pod, and with an empty one all of its namespace. */
  readonly selector: readonly Requirement[] | undefined;
  readonly minAvailable: IntOrPercent | undefined;
  readonly maxUnavailable: IntOrPercent | undefined;
  readonly expectedPods: number;
  readonly disruptionsAllowed: number;
  readonly isOwnedByOperator: boolean;
}

export interface ResourceQuota {
  readonly name: string;
  /** A quota with scopes counts only some pods. Scopes are not evaluated. */
  readonly isScoped: boolean;
  /** Its hard limits less what is used, by `pods`, `requests.RESOURCE` and `limits.RESOURCE`. It can be negative. */
  readonly remaining: ResourceList;
}

export interface PersistentVolumeClaim {
  /** Only one node, or one pod, can write to it at a time. */
  readonly isExclusive: boolean;
  /** The nodes that can reach its volume, if not all can. */
  readonly volumeAffinity: readonly NodeSelectorTerm[] | undefined;
  /** The directory, if its volume is a `hostPath` or `local` one. */
  readonly hostPath?: string;
  /** Set if its volume is a Compute Engine disk. `type`, such as `pd-balanced`, is undefined if unknown. */
  readonly disk?: { readonly type: string | undefined };
}

/** The pods behind a Service. */
export interface Service {
  /** Its selector, which is not empty. */
  readonly labels: Labels;
  /** Whether an admission webhook calls it. */
  readonly isWebhook: boolean;
}

/** The resources that an RBAC role may omit. Each omission disables a check. */
export type OptionalResource =
  | "ReplicaSets"
  | "DaemonSets"
  | "CronJobs"
  | "ResourceQuotas"
  | "Services"
  | "Ingresses"
  | "webhook configurations";

/** The cluster at one moment. It has no finished pod. */
export interface Snapshot {
  readonly nodes: ReadonlyMap<string, Node>;
  /** By uid. */
  readonly pods: ReadonlyMap<string, Pod>;
  /** By uid. */
  readonly replicaSets: ReadonlyMap<string, ReplicaSet>;
  readonly controllers: ReadonlyMap<string, Controller>;
  readonly daemonSets: ReadonlyMap<string, DaemonSet>;
  readonly cronJobs: ReadonlyMap<string, CronJob>;
  readonly pdbs: ReadonlyMap<string, PodDisruptionBudget>;
  readonly claims: ReadonlyMap<string, PersistentVolumeClaim>;
  /** By namespace, as they were before any pod moved. */
  readonly quotas: ReadonlyMap<string, readonly ResourceQuota[]>;
  /** By namespace. */
  readonly services: ReadonlyMap<string, readonly Service[]>;
  /** By uid: every one seen so far, including those that are deleted. */
  readonly lostPods: ReadonlyMap<string, LostPod>;
  /** The uids of the pods whose node's machine type cannot attach their disk. */
  readonly unattachablePods: ReadonlySet<string>;
  /** False only if the cluster is known to have no LoadBalancer Service and no Ingress. */
  readonly mayHaveLoadBalancers: boolean;
  /** What could not be listed, for lack of a permission. */
  readonly forbiddenResources: readonly OptionalResource[];
}
