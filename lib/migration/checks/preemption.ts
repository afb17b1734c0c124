// A workload that loses a pod to preemption during the move is stable again. `workloadsCheck` covers those that move.
import { groupBy } from "../../scheduler/collections";
import type { LostPod, Pod } from "../../scheduler/objects";
import { formatCount, type Problem } from "../../scheduler/problem";
import {
  getDesiredReplicas,
  getMinReadySeconds,
  getWorkloadKey,
  groupWorkloads,
  isControllerListed,
  isUp,
  type Workload,
} from "../../scheduler/workloads/workload";
import type { View } from "../view";
import { evaluateStability, type PodStability } from "../workload-status/stability";
import type { Check } from ".";
import { describePod, describeStabilizingPod } from "./describe-pod";

export const preemptionCheck: Check = {
  isPassing: ({ preemptions }) => preemptions.waits.length === 0,
  listWaits: ({ preemptions }) => preemptions.waits,
  listFailures: ({ preemptions }) => preemptions.failures,
};

export interface PreemptionStatus {
  readonly waits: Problem[];
  readonly failures: Problem[];
  /** By workload. */
  readonly victims: Map<string, Victim>;
  /** This round's pods, from which the next round counts what a victim had. */
  readonly pods: readonly Pod[];
}

interface Victim {
  /** Its Ready pods before the first preemption. */
  readonly readyBefore: readonly Pod[];
  readonly stability: PodStability;
  /** Since when it has lacked stable pods. */
  readonly waitingSince: number | undefined;
}

export function observePreemptions(
  lostPods: readonly LostPod[],
  isInMove: (key: string) => boolean,
  previous: PreemptionStatus | undefined,
  view: View,
): PreemptionStatus {
  const { snapshot, now } = view;
  const status: PreemptionStatus = {
    waits: [],
    failures: [],
    victims: new Map(),
    pods: [...snapshot.pods.values()],
  };
  // A Job retries its pod, and the source's DaemonSet pods are deleted anyway.
  const preemptedPods = groupBy(
    lostPods.flatMap(({ pod, rejection }) =>
      rejection || pod.priority < 0 || pod.runsToCompletion || view.mustMove(pod) ? [] : pod,
    ),
    (pod) => getWorkloadKey(pod, snapshot),
  );
  if (preemptedPods.size === 0) return status;

  for (const [key, workload] of groupWorkloads(snapshot, preemptedPods.keys())) {
    const preempted = preemptedPods.get(key);
    if (!preempted || isInMove(key)) continue;
    const { pods, replicas } = getScope(workload, preempted, status.pods, view);
    const victim = previous?.victims.get(key);
    const readyBefore =
      victim?.readyBefore ??
      (previous?.pods ?? []).filter((pod) => isUp(pod, snapshot) && getWorkloadKey(pod, snapshot) === key);
    const rules = {
      minReadySeconds: getMinReadySeconds(workload),
      isTrusted: ({ uid }: Pod) => readyBefore.some((pod) => pod.uid === uid),
      isCrashExpected: (pod: Pod) => view.isCrashExpected(pod, key),
    };
    const survivors = pods.filter(({ deletedAt }) => deletedAt === undefined);
    const stability = evaluateStability(survivors, [], victim?.stability, rules, view);
    const target = Math.min(readyBefore.length, replicas);
    const waitingSince = stability.stable < target ? (victim?.waitingSince ?? now) : undefined;
    status.victims.set(key, { readyBefore, stability, waitingSince });
    if (waitingSince === undefined) continue;

    const { failed, starting, stabilizingSince = now } = stability;
    const hasFailed =
      key.startsWith("Pod ") ||
      failed.length > Math.max(survivors.length - target, 0) ||
      stabilizingSince - waitingSince >= view.podTimeoutMs;
    const unhealthy = failed[0] ?? starting[0];
    const diagnosis = (unhealthy
      ? describePod(unhealthy, hasFailed, view)
      : describeStabilizingPod(stability, view)) ?? {
      reason: "nothing has recreated it",
      fix: "add capacity to the new pool, so that no pod needs to preempt",
    };
    const reason = `lost ${formatCount(preempted.length, "pod")} to preemption, and ${diagnosis.reason}`;
    const problem = { subject: key, ...diagnosis, reason };
    status.waits.push(problem);
    if (hasFailed) status.failures.push(problem);
  }
  return status;
}

/** The pods that count, and how many are desired. For a DaemonSet, those are one on each node that lost its pod. */
function getScope(
  workload: Workload,
  preempted: readonly Pod[],
  allPods: readonly Pod[],
  { snapshot }: View,
): { pods: readonly Pod[]; replicas: number } {
  const { key, pods } = workload;
  if (!preempted[0]?.belongsToNode) {
    const isDeleted = pods.length === 0 && isControllerListed(key);
    return { pods, replicas: getDesiredReplicas(workload) ?? (isDeleted ? 0 : Infinity) };
  }
  const nodes = new Set(
    preempted.flatMap(({ nodeName = "" }) => (snapshot.nodes.has(nodeName) ? nodeName : [])),
  );
  return {
    pods: allPods.filter(({ owner, nodeName = "" }) => owner === key && nodes.has(nodeName)),
    replicas: nodes.size,
  };
}
