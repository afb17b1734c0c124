// A pod that moves late can preempt one of lower priority that has moved already, so that one waits for it.
import { listPreemptors } from "../../scheduler/placement/preemption";
import type { Pod, Snapshot } from "../../scheduler/objects";
import type { WorkloadStatus } from "../workload-status";

export const getPriority = ({ pods, workload }: WorkloadStatus): number =>
  (pods.toMove[0] ?? workload.pods[0])?.priority ?? 0;

export const isMoving = ({ progress }: WorkloadStatus): boolean => progress.hasStarted && progress.isWaiting;

/** Omits the workloads that must wait for one of higher priority. With enough free capacity, none does. */
export function limitByPriority(
  statuses: readonly WorkloadStatus[],
  snapshot: Snapshot,
): readonly WorkloadStatus[] {
  const minPriority = statuses.reduce((min, status) => Math.min(min, getPriority(status)), Infinity);
  const higher = statuses.filter((status) => getPriority(status) > minPriority);
  if (higher.length === 0) return statuses;

  // A pod with required pod affinity may be unschedulable until one of lower priority has moved.
  const pods = higher
    .flatMap((status) => listUnreplacedPods(status).slice(0, 1))
    .filter(({ canPreempt, requirements }) => canPreempt && !requirements.hasPodAffinity)
    .sort((a, b) => b.priority - a.priority);
  const allPods = [...snapshot.pods.values()];
  const competitors = [
    ...statuses.flatMap(listUnreplacedPods),
    ...allPods.filter(({ nodeName }) => !nodeName),
  ];
  const cluster = { nodes: [...snapshot.nodes.values()], pools: [], preferred: undefined };
  const preemptor = pods[0] && listPreemptors(pods, competitors, allPods, cluster, snapshot).next().value;
  // One that went down ahead of its turn is up again before those that it overtook begin.
  const overtakers = higher.filter(
    (status) =>
      status.progress.hasDowntime &&
      isMoving(status) &&
      statuses.some((other) => !other.progress.hasDowntime && getPriority(other) < getPriority(status)),
  );
  const threshold = Math.max(preemptor?.pod.priority ?? -Infinity, ...overtakers.map(getPriority));
  return statuses.filter((status) => getPriority(status) >= threshold || isMoving(status));
}

/** One of a workload's pods for each replacement that has yet to be created. */
function listUnreplacedPods({ workload, decision, pods, counts }: WorkloadStatus): Pod[] {
  const sample = pods.toMove[0] ?? workload.pods[0];
  if (!sample || decision.method === "wait" || decision.method === "refuse") return [];
  // A restart also replaces the pods that were elsewhere.
  const minCount = counts.initial.elsewhere > 0 ? pods.toMove.length : 0;
  return Array<Pod>(Math.max(counts.expectedReady - pods.elsewhere.length, minCount)).fill(sample);
}
