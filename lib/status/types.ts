import type { Target } from "../kubernetes/connect";
import type { LeaseHolder } from "../kubernetes/lease";
import type { RotationStatus } from "../plan/pools/rotation-status";
import type { Finding, UnevaluatedItem } from "../plan/report";
import type { ClusterState } from "../scheduler/cluster";
import type { RecordedRun } from "../scheduler/handover-status";

/** Each overrides the handover's option of the same name. */
export interface ClusterAccess {
  /** A GKE cluster's id, or true for each pool's own cluster. */
  readonly cluster?: string | boolean;
  readonly kubeContext?: string;
  readonly endpoint?: string;
}

export interface StatusOptions extends ClusterAccess {
  /** Whether the caller has just held the state lock, which shows that no apply is running. */
  readonly isStateIdle?: boolean;
  /** Whether every cluster must be read, and not only those that a flag or a pool's migration requires. */
  readonly requiresCluster?: boolean;
}

/** A pool of the stack. This is part of the JSON report. A count is absent if the cluster was not read. */
export interface PoolStatus {
  readonly baseName: string;
  readonly name: string;
  /** For an untracked pool, the address of the resource with its base name. */
  readonly address: string;
  readonly state: "current" | "deposed" | "tainted" | "untracked";
  /** As GKE reports it, or "NOT_FOUND". Absent if GKE's API was not read. */
  readonly gkeStatus?: string;
  readonly serves: boolean;
  readonly nodes?: number;
  readonly readyNodes?: number;
  readonly cordonedNodes?: number;
  /** Excludes the pods of DaemonSets, and static pods. */
  readonly pods?: number;
  readonly readyPods?: number;
}

/** A migration whose changes are still in the cluster, although its run has ended and its source must serve. */
export interface AbandonedMove extends RecordedRun {
  readonly target: Target;
  /** Whether the move passed its last check, but the apply that it belonged to did not finish. */
  readonly isFinished: boolean;
  /** Whether it is the move of `keepers rollback`, from failed pools to the old one. That is finished, never undone. */
  readonly isRollback: boolean;
}

export interface RunningMigration extends LeaseHolder {
  /** Whether it moves pods from or to a pool with one of the stack's base names. */
  readonly affectsStack: boolean;
}

export interface UnreadSource extends UnevaluatedItem {
  /** False if the other sources suffice for a verdict. */
  readonly isRequired: boolean;
}

export interface StackStatus {
  readonly pools: readonly PoolStatus[];
  /** The pools with a base name that is not the stack's: another stack's, or one whose code and suffix are gone. */
  readonly foreignPools: readonly string[];
  /** The cluster of each stored pool, by the pool's name, if that cluster was read. */
  readonly clusterStates: ReadonlyMap<string, ClusterState>;
  readonly migrations: readonly RunningMigration[];
  /** The unfinished rotations in the state. A new pool that the cluster shows to have failed counts as tainted. */
  readonly rotations: readonly RotationStatus[];
  /** Why each such pool counts as tainted, by its name. */
  readonly failures: ReadonlyMap<string, string>;
  readonly abandonedMoves: readonly AbandonedMove[];
  /** The addresses at which the cluster shows that every old pool has finished its handover to the current one. */
  readonly handedOver: readonly string[];
  /** `pool-untracked` and `handover-abandoned`. */
  readonly findings: readonly Finding[];
  /** `strategy-unrestored`, and `rotation-unfinished`, which only `keepers status` reports. */
  readonly warnings: readonly Finding[];
  /** What would be a finding, if it did not possibly belong to a running deploy. */
  readonly inconclusive: readonly (UnevaluatedItem & Pick<Finding, "id">)[];
  readonly unread: readonly UnreadSource[];
}
