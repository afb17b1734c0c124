// The format of the table of cases, and the interface of a backend that runs it.
import type { HandoverMigrateOptions, SafeNodePoolProps } from "cdktf-keepers";
import type { Rule } from "../../fakes/kubernetes/api/rbac";
import type { Json } from "../../fakes/kubernetes/store";

/** Every namespaced object of a case is in this namespace. */
export const NAMESPACE = "shop";

export type Kind =
  "Namespace" | "Node" | "Pod" | "Deployment" | "ReplicaSet" | "StatefulSet" | "PodDisruptionBudget";

export interface GateFinding {
  readonly id: string;
  readonly level: string;
  readonly message: string;
}

export interface ApplyResult {
  readonly ok: boolean;
  readonly log: string;
}

/** Administrator access to a cluster. Operators and assertions use only this interface. */
export interface Kubernetes {
  /** It never resolves once the case is over, which ends the operators' loops. */
  sleepMs(ms: number): Promise<void>;
  listObjects(kind: Kind): Promise<Json[]>;
  /** Takes a manifest of any kind. `fieldManager` is recorded in its `managedFields`. */
  createObject(manifest: Json, fieldManager?: string): Promise<void>;
  /** A JSON merge patch. */
  patchObject(kind: Kind, name: string, patch: Json): Promise<void>;
  /** Uses the default grace period. A missing pod is not an error. */
  deletePod(name: string): Promise<void>;
  /** Reports each object that exists, and then every change, in order and with none left out. */
  watchObjects(kind: "Pod" | "Node", listener: (object: Json, isDeleted: boolean) => void): Promise<void>;
  /** Registers a validating webhook for `pods/eviction`. A message denies the eviction, with code 400. */
  registerEvictionWebhook(review: (podName: string) => string | undefined): Promise<void>;
}

/** A cluster, its cloud, and a machine that plans and applies. Each case gets a new one. */
export interface Backend extends Kubernetes {
  /** Creates the pool `dave` as it is before the edit, and honours `runner`. */
  createPool(testCase: Case): Promise<void>;
  /** Makes the edit, and runs `keepers gate --cluster` on its plan. */
  runGate(testCase: Case): Promise<GateFinding[]>;
  /** Applies the edit. The old pool is deleted if, and only if, the handover succeeds. */
  applyEdit(testCase: Case): Promise<ApplyResult>;
  /** The full names of the pools in the cloud, the oldest first. */
  listPools(): string[];
  /** The pools whose autoscaling is not as it was declared. */
  listPausedPools(): string[];
  /** What the gate and the migration have sent to Kubernetes, other than reads and access reviews. */
  listWrites(): Promise<string[]>;
}

export type PoolProps = Partial<SafeNodePoolProps>;

export interface Case {
  readonly id: string;
  readonly title: string;
  /** What differs from `DEFAULT_POOL`, both before and after the edit. */
  readonly pool?: PoolProps;
  /** The pool was a plain `ContainerNodePool` before the edit. */
  readonly wasPlain?: boolean;
  /** By default, it turns on spot. */
  readonly edit?: PoolProps;
  readonly options?: HandoverMigrateOptions;
  readonly runner?: Runner;
  /** Manifests, created in this order once the pool exists. */
  readonly objects?: readonly Json[];
  /** They start after `objects` are created, and run until the case is over. */
  readonly operators?: readonly ((kubernetes: Kubernetes) => Promise<void>)[];
  /** What happens after the pods have started, and before the plan. */
  readonly beforePlan?: (kubernetes: Kubernetes) => Promise<void>;
  /** Starts after the gate, and runs beside the apply. The assertions wait for both. */
  readonly duringApply?: (kubernetes: Kubernetes) => Promise<void>;
  /** Runs after the assertions of `pods` and `expected`. It may assert more, follow advice, or apply again. */
  readonly afterApply?: (
    backend: Backend,
    result: ApplyResult & { findings: GateFinding[] },
  ) => Promise<void>;
  /** Keyed by the label `app`. DaemonSets are omitted. */
  readonly pods: Readonly<Record<string, ReadyPods>>;
  readonly expected: Expected;
}

export interface Runner {
  /** The apply runs in this pod: `HOSTNAME` is its name, and `KUBERNETES_SERVICE_HOST` is 127.0.0.1. */
  readonly pod?: string;
  /** All that the gate and the migration may do in Kubernetes. By default, everything. */
  readonly rules?: readonly Rule[];
  /**
   * The control plane acts as another cluster, which the migration reaches through `kubeContext`, with Google credentials
   * too. The cloud's pools have no node in it. It has two nodes with this base name, of other instance groups.
   */
  readonly otherClusterWith?: string;
}

export interface ReadyPods {
  readonly before: number;
  /** Its pods before the move, including those that are never Ready. Defaults to `before`. */
  readonly total?: number;
  /** The minimum count of Ready pods at any time. */
  readonly min: number;
  /** Defaults to `before`. */
  readonly after?: number;
}

export interface Expected {
  /** After "fails", the old pool stays with every pod on it. "refused" is the same, and the gate reports it first. */
  readonly end: "succeeds" | "fails" | "refused";
  /** In the apply's output, and for "refused" in the gate's errors too. */
  readonly message?: RegExp;
  /** The workloads, such as `shop/web`, that the gate reports as `pods-interrupted`. By default, none. */
  readonly interrupted?: readonly string[];
  /** No pod is stopped. "refused" implies it. */
  readonly movesNothing?: boolean;
  readonly writesNothing?: boolean;
  readonly evictsNothing?: boolean;
  /** The Deployments whose strategy, `minReadySeconds` or records may differ afterwards. `afterApply` asserts those. */
  readonly changedDeployments?: readonly string[];
  /** Each old node is excluded from load balancers before it is deleted. */
  readonly excludesOldNodes?: boolean;
}

export const AUTOSCALING = { minNodeCount: 1, maxNodeCount: 9 };
export const SPOT = { nodeConfig: { spot: true } };

/** Its machines, e2-medium, hold four pods each. */
const DEFAULT_POOL = { cluster: "names-cluster", initialNodeCount: 2, autoscaling: AUTOSCALING };

/** The props of the pool `dave` before and after the edit, without its handover. */
export function getPoolProps({ pool, edit = SPOT }: Pick<Case, "pool" | "edit">) {
  const { startAtLiveSize = true, ...before } = { ...DEFAULT_POOL, ...pool };
  return { before, after: { ...before, startAtLiveSize, ...edit } };
}
