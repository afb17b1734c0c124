import type { StartedRollout } from "../../kubernetes/deployments";
import type { Pod } from "../../scheduler/objects";
import { findReplicaFailure } from "../../scheduler/workloads/deployment";
import type { FailedRestart } from "../../scheduler/workloads/kind";
import type { WorkloadStatus } from ".";

export interface RestartStatus {
  /** The rollout that this run started, and the uids of the pods that it replaces. */
  readonly started?: StartedRollout & { readonly podUids: ReadonlySet<string> };
  /** Set if the restart was reverted, or its new pod was rejected. */
  readonly failure?: FailedRestart;
  /** Since when the Deployment has reported that the restart's new pod is rejected. */
  readonly rejectedSince?: number;
  readonly isActive: boolean;
}

/**
 * A rejection that lasts 30 seconds fails a restart. The ReplicaSet controller doubles its back-off, and retries after
 * 20 and 41 seconds, so the `ReplicaFailure` condition of a shorter one can remain until the latter.
 */
export const REPLICA_FAILURE_TIMEOUT_MS = 45_000;

const REVERTED: FailedRestart = {
  reason: "something reverted the template of its rolling restart",
  fix: "move it through the operator or tool that manages it",
  mayEvict: true,
};

export const startRestart = (pods: readonly Pod[], rollout: StartedRollout | undefined): RestartStatus => ({
  started: rollout && { ...rollout, podUids: new Set(pods.map(({ uid }) => uid)) },
  isActive: rollout !== undefined,
});

export function observeRestart(
  { workload, pods, counts }: Pick<WorkloadStatus, "workload" | "pods" | "counts">,
  { started, failure, rejectedSince }: RestartStatus,
  now: number,
): RestartStatus {
  if (!started || failure || !pods.toMove.some(({ uid }) => started.podUids.has(uid)))
    return { started, failure, isActive: false };
  const rollout = workload.controller?.rollout;
  if (!rollout?.isObserved || rollout.generation < started.generation)
    return { started, rejectedSince, isActive: true };
  // This rollout undid a restart. Once it has finished, the pods that it did not move need a restart of their own.
  if (started.restartedAt === undefined)
    return rollout.isUnfinished ? { started, isActive: true } : { isActive: false };
  const isReverted = rollout.restartedAt !== started.restartedAt && !rollout.isUnfinished;
  if (isReverted && counts.readyElsewhere < counts.target)
    return { started, failure: REVERTED, isActive: false };
  // A `ReplicaFailure` counts only if no new pod was created. With capacity for some, the rollout still finishes.
  const rejection =
    pods.elsewhere.length <= counts.initial.elsewhere ? findReplicaFailure(rollout) : undefined;
  if (!rejection) return { started, isActive: true };
  // The condition's own timestamp is not used, since it may be that of an older ReplicaSet's failure.
  const since = rejectedSince ?? now;
  return now - since < REPLICA_FAILURE_TIMEOUT_MS
    ? { started, rejectedSince: since, isActive: true }
    : { started, failure: rejection, isActive: false };
}
