import type { Labels, NodeSelectorTerm, Requirement, ResourceList, Toleration } from "./node";

/** Why a pod is not Ready, as Kubernetes reports it. */
export interface NotReadyCause {
  readonly reason: string;
  readonly message: string | undefined;
  /** The affected container, if any. */
  readonly container?: string;
  /** Whether that container has exited, and has not been started again yet. */
  readonly hasCrashed?: boolean;
}

/** The latest exit of a container that should have kept running. */
export interface ContainerExit {
  readonly container: string;
  readonly code: number;
  readonly reason: string | undefined;
  /** By the node's clock. */
  readonly at: number;
  readonly ranForMs: number;
}

export interface PodRequirements {
  readonly nodeSelector: Labels | undefined;
  readonly nodeAffinity: readonly NodeSelectorTerm[] | undefined;
  readonly tolerations: readonly Toleration[] | undefined;
  readonly requests: ResourceList;
  /** The required terms only. */
  readonly antiAffinity?: readonly AntiAffinityTerm[];
  /** The constraints with `whenUnsatisfiable: DoNotSchedule` only. */
  readonly spread?: readonly SpreadConstraint[];
  /** Whether it has required pod affinity, which the simulation does not evaluate. */
  readonly hasPodAffinity?: boolean;
  /** A RuntimeClass may add tolerations to a pod that its template does not show. */
  readonly hasRuntimeClass?: boolean;
}

/** A rule about other pods. A topology domain is all the nodes with one value of the label `topologyKey`. */
export interface TopologyRule {
  readonly topologyKey: string;
  /** With no selector it matches no pod, and with an empty one every pod. */
  readonly selector: readonly Requirement[] | undefined;
  /** Labels whose value must be the same as on the pod that has the rule. */
  readonly matchLabelKeys?: readonly string[];
  /** Labels whose value must differ from that on the pod that has the rule. */
  readonly mismatchLabelKeys?: readonly string[];
  /** Defaults to the pod's namespace. */
  readonly namespaces?: readonly string[] | "all";
}

export interface AntiAffinityTerm extends TopologyRule {
  /** It also selects namespaces by their labels, which are not read. */
  readonly selectsNamespaces: boolean;
}

export interface SpreadConstraint extends TopologyRule {
  readonly maxSkew: number;
  readonly minDomains: number;
  /** `nodeAffinityPolicy: Honor`, which is the default. */
  readonly honorsNodeAffinity: boolean;
  /** `nodeTaintsPolicy: Honor`. The default is `Ignore`. */
  readonly honorsNodeTaints: boolean;
}

/** The scheduling fields that a pod and a pod template share. */
export interface PodTemplate {
  readonly namespace: string;
  readonly labels: Labels;
  readonly requirements: PodRequirements;
  /** Its volume claims, as `namespace/name`. */
  readonly claims: readonly string[];
  /** A template that names a node bypasses the scheduler. */
  readonly nodeName: string | undefined;
}

export interface Pod extends PodTemplate {
  readonly uid: string;
  /** Its resourceVersion, while it is not Ready. */
  readonly version: string | undefined;
  readonly name: string;
  /** Its controller, as `Kind namespace/name`, or the pod's own key if it has none. */
  readonly owner: string;
  readonly ownerUid: string | undefined;
  /** A DaemonSet's pod, a mirror pod, or one bound by an operator. It is never moved, and is deleted with its node. */
  readonly belongsToNode: boolean;
  /** An operator set its `spec.nodeName`, as Longhorn does. */
  readonly isBoundByOperator: boolean;
  readonly createdAt: string;
  /** When its grace period ends, once it is being deleted. */
  readonly deletedAt: number | undefined;
  readonly isReady: boolean;
  /** When its Ready condition last changed. It reveals an unready period between two snapshots. */
  readonly readyChangedAt: string | undefined;
  /** GKE timed out on the load balancer's health check, and passed the readiness gate anyway. */
  readonly hasLoadBalancerTimeout: boolean;
  /** The sum of its containers' restart counts. */
  readonly restarts: number;
  readonly lastExit: ContainerExit | undefined;
  readonly notReadyCause: NotReadyCause | undefined;
  /** It ends by itself, as a Job's pod does, or with the pod that controls it. */
  readonly runsToCompletion: boolean;
  readonly isSafeToEvict: boolean;
  readonly priority: number;
  /** False with `preemptionPolicy: Never`. */
  readonly canPreempt: boolean;
  /** A readiness or startup probe, or a readiness gate, delays its Ready condition. */
  readonly hasReadinessProbe: boolean;
  readonly hasPreStopHook: boolean;
  /** The volumes that it can write to and that may be stored on its node. Undefined if there are none. */
  readonly writableVolumes: readonly ({ hostPath: string } | { claim: string })[] | undefined;
  /** Undefined if its containers set none. */
  readonly limits: ResourceList | undefined;
}

/** A pod that a kubelet rejected at admission, or that was preempted. */
export interface LostPod {
  readonly pod: Pod;
  /** The kubelet's reason and message. Undefined for a preemption. */
  readonly rejection?: { readonly reason: string; readonly message: string };
}
