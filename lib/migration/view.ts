import type { MigrationPolicy } from "../contract/migration-policy";
import type { StartedRollout } from "../kubernetes/deployments";
import type { Pod, Snapshot } from "../scheduler/objects";
import type { Budgets } from "../scheduler/workloads/budgets";

/** The cluster at one moment, and the limits that apply to its pods. */
export interface Observation {
  readonly snapshot: Snapshot;
  /** This clock stops while the API server is unavailable, so that an outage does not count towards `podTimeoutMs`. */
  readonly now: number;
  /** The time of day, to compare with the cluster's timestamps. */
  readonly wallClock: number;
  readonly policy: MigrationPolicy;
  readonly podTimeoutMs: number;
}

/** The latest rejection of a pod's eviction, by a PodDisruptionBudget or by a webhook. */
export interface EvictionRejection {
  readonly isByWebhook: boolean;
  readonly message: string;
  readonly firstAt: number;
  readonly lastAt: number;
}

/** The settings that are constant during one move. */
export interface MoveRules {
  readonly policy: MigrationPolicy;
  /** An undo returns to nodes that are known to work, so it has no canary. It may delete an unready pod. */
  readonly isUndo?: boolean;
  /** Whether a pod stays on the source. */
  isRetained?(pod: Pod, snapshot: Snapshot): boolean;
  /** The Ready pods that workloads had before an earlier run, or before the move that this one undoes. */
  readonly readyBefore: ReadonlyMap<string, number>;
  /** The workloads that this run has already observed, which may have no pod just now. */
  readonly observedKeys?: ReadonlySet<string>;
  /** The Deployments whose restart has just been undone. */
  readonly undone?: ReadonlyMap<string, StartedRollout>;
  /** Whether the simulation announced that a workload may lose its last Ready pod. */
  mayInterrupt(workload: string): boolean;
  /** The least `minReadySeconds` of a restart that starts now, in milliseconds. */
  getMinReadyMs?(): number;
  readonly surgeUnschedulable: ReadonlySet<string>;
}

/** The input of one round's decisions. */
export interface View extends Observation {
  readonly rules: MoveRules;
  readonly pdbs: Budgets;
  mustMove(pod: Pod): boolean;
  /** No pod on the destination is trusted until it has proved stable. */
  isOnDestination(pod: Pod): boolean;
  /** Whether a pod's crash has a transient cause, such as a DaemonSet on its node that is still starting. */
  isCrashExpected(pod: Pod, workload: string): boolean;
  /** The uids of the pods that this run has evicted. The snapshot may not show those evictions yet. */
  readonly evicted: ReadonlySet<string>;
  /** Keyed by pod uid. */
  readonly rejections: ReadonlyMap<string, EvictionRejection>;
}
