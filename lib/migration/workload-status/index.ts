// Derives a workload's status from a snapshot and its previous status. Every function here is pure.
import type { StartedRollout } from "../../kubernetes/deployments";
import type { Pod } from "../../scheduler/objects";
import { chooseMoveMethod, getWorkloadKind } from "../../scheduler/workloads";
import { type Decision, rejectMove, type WorkloadKind } from "../../scheduler/workloads/kind";
import { hasStandbyPods, ONLY_LEADER_IS_READY } from "../../scheduler/workloads/standby";
import { getMinReadySeconds, type Workload } from "../../scheduler/workloads/workload";
import type { View } from "../view";
import { type ClassifiedPods, classifyPods } from "./classify-pods";
import { countReplicas, type ReplicaCounts } from "./counts";
import { type MoveProgress, observeProgress } from "./progress";
import { observeRestart, type RestartStatus, startRestart } from "./restart";
import { evaluateStability, type PodStability } from "./stability";
import { describeStandbyWait } from "./standby";

/** One workload in one round. Each part is computed from the parts above it. */
export interface WorkloadStatus {
  readonly workload: Workload;
  /** Fixed in the first round. */
  readonly kind: WorkloadKind;
  /** Whether only its leader was Ready in the first round. Later, its standby pods may be pending or missing. */
  readonly hadStandbyPods: boolean;
  readonly pods: ClassifiedPods;
  readonly stability: PodStability;
  readonly counts: ReplicaCounts;
  readonly restart: RestartStatus;
  readonly decision: Decision;
  readonly progress: MoveProgress;
}

export function observeWorkload(
  workload: Workload,
  previous: WorkloadStatus | undefined,
  view: View,
): WorkloadStatus {
  const kind = previous?.kind ?? getWorkloadKind(workload);
  const hadStandbyPods = previous?.hadStandbyPods ?? hasStandbyPods(workload, view.snapshot);
  const pods = classifyPods(workload, kind, view);
  const rules = {
    minReadySeconds: getMinReadySeconds(workload),
    isTrusted: (pod: Pod) => !view.isOnDestination(pod),
    isCrashExpected: (pod: Pod) => view.isCrashExpected(pod, workload.key),
  };
  const stability = evaluateStability(pods.elsewhere, pods.onSource, previous?.stability, rules, view);
  const counts = countReplicas({ workload, kind, pods, stability }, previous?.counts, view);
  const previousRestart =
    previous?.restart ?? startRestart(workload.pods, view.rules.undone?.get(workload.key));
  const restart = observeRestart({ workload, pods, counts }, previousRestart, view.now);
  const observed = { workload, kind, hadStandbyPods, pods, stability, counts, restart };
  const status = { ...observed, decision: chooseMethod(observed, view) };
  return { ...status, progress: observeProgress(status, previous?.progress, view) };
}

/** Records that a Ready pod's move was requested: by `rollout`, or by an eviction if that is undefined. */
export function withMoveRequested(
  status: WorkloadStatus,
  rollout: StartedRollout | undefined,
  now: number,
): WorkloadStatus {
  const { kind, pods, counts, progress } = status;
  // Each Ready pod that is moved needs a replacement, including one that became Ready after the first round.
  const baseline = kind.recreatesPods ? Math.max(counts.baseline, counts.expectedReady) : counts.baseline;
  const moved = { ...status, counts: { ...counts, baseline } };
  if (!rollout) return moved;
  const restart = { ...startRestart(pods.toMove, rollout), failure: status.restart.failure };
  return { ...moved, restart, progress: { ...progress, progressedAt: now } };
}

function chooseMethod(status: Omit<WorkloadStatus, "decision" | "progress">, view: View): Decision {
  const { workload, kind, pods, stability, counts, restart } = status;
  const { snapshot, pdbs, policy, rules } = view;
  if (restart.isActive) return { method: "restart" };
  const hasLeader =
    counts.expectedReady === 1 &&
    counts.replicas > 1 &&
    (status.hadStandbyPods || hasStandbyPods(workload, snapshot));
  const decision = chooseMoveMethod({
    workload,
    kind,
    sourcePods: pods.onSource,
    target: counts.expectedReady,
    snapshot,
    pdbs,
    policy,
    canScheduleSurge: () => !rules.surgeUnschedulable.has(workload.key),
    failedRestart: restart.failure ?? (hasLeader ? ONLY_LEADER_IS_READY : undefined),
  });
  const { interruption } = decision;
  if (!interruption) return decision;
  const blocker = hasLeader ? describeStandbyWait(stability.starting, view) : undefined;
  if (blocker) return { method: "refuse", blocker };
  // The cloud's add-ons need no consent, and nothing shows in advance whether their manager reverts a restart.
  if (rules.mayInterrupt(workload.key) || (restart.failure && workload.controller?.isCloudManaged))
    return decision;
  const reason = `${interruption.reason}. The dry run did not announce that downtime, so its pod is not evicted`;
  return rejectMove(reason, interruption.fix);
}
