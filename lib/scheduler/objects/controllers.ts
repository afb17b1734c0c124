import type { PodTemplate } from "./pod";

export type IntOrPercent = number | string;

export interface RollingUpdate {
  readonly maxSurge: IntOrPercent;
  readonly maxUnavailable: IntOrPercent;
}

/** A Deployment or a StatefulSet. */
export interface Controller {
  /** As `Kind namespace/name`. */
  readonly key: string;
  readonly uid: string | undefined;
  /** The operator's resource that controls it, in the same form. */
  readonly owner: string | undefined;
  readonly replicas: number;
  readonly minReadySeconds: number;
  readonly template: PodTemplate;
  /** It is one of the cloud's add-ons, whose replicas the cluster's owner cannot change. */
  readonly isCloudManaged?: boolean;
  /** A StatefulSet that starts a pod only once all before it are Ready. */
  readonly isOrdered?: boolean;
  /** Set only for a Deployment. */
  readonly rollout?: Rollout;
}

/** A Deployment's strategy and rollout status. */
export interface Rollout {
  /** Undefined for the strategy `Recreate`. */
  readonly rollingUpdate: RollingUpdate | undefined;
  readonly progressDeadlineSeconds: number;
  readonly generation: number;
  readonly isPaused: boolean;
  /** Whether its status reflects its latest spec. */
  readonly isObserved: boolean;
  /** Some pod is not of its latest template. */
  readonly isUnfinished: boolean;
  /** Its template's `kubectl.kubernetes.io/restartedAt` annotation. */
  readonly restartedAt: string | undefined;
  /** A hash of its template, without that annotation. */
  readonly templateHash: string;
  /** Why the API server rejects its pods, if it does. */
  readonly replicaFailure: ReplicaFailure | undefined;
  /** Argo CD or Flux, if one manages it, and which of a restart's temporary fields that tool may revert. */
  readonly gitOps: { readonly tool: string; readonly declares: readonly TemporaryField[] } | undefined;
  /** Whether it has a migration's annotations. The next two fields omit stale ones. */
  readonly hasRecords: boolean;
  /** What a migration has recorded of its restart. */
  readonly restart: RestartRecord | undefined;
  /** Its original strategy, while a restart has set a temporary one. */
  readonly originalRollingUpdate: RollingUpdate | undefined;
}

export type TemporaryField = "strategy" | "minReadySeconds";

export interface ReplicaFailure {
  readonly message: string;
  /** The cause is an exceeded ResourceQuota, in which a new pod would fit once an old one is gone. */
  readonly isFreedByEviction: boolean;
}

/** Stored on the Deployment and read by later releases: add fields, but never change one. */
export interface RestartRecord {
  readonly restartedAt: string;
  /** The value to put back to undo the restart. */
  readonly previousRestartedAt?: string;
  readonly templateHash: string;
  /** Set only if the restart changed that field. `own` is the original value, and `borrowed` the temporary one. */
  readonly minReadySeconds?: { readonly own: number; readonly borrowed: number };
}

export interface ReplicaSet {
  /** As `ReplicaSet namespace/name`. */
  readonly key: string;
  /** Its controller, in the same form. */
  readonly owner: string | undefined;
  readonly ownerUid: string | undefined;
  readonly replicas: number;
  readonly minReadySeconds: number;
  /** `template` and `templateHash` are omitted for an old revision with zero replicas. */
  readonly template?: PodTemplate;
  readonly templateHash?: string;
}

export interface DaemonSet {
  readonly key: string;
  readonly minReadySeconds: number;
  readonly template: PodTemplate;
}

export interface CronJob {
  readonly key: string;
  readonly isSuspended: boolean;
  readonly template: PodTemplate;
}
