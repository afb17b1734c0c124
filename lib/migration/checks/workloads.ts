// Every workload is stable outside the source. This also explains what an unfinished one is waiting for.
import { CORDON, toleratesTaint } from "../../scheduler/filters";
import { formatCount, type Diagnosis, type Problem } from "../../scheduler/problem";
import { TOLERATES_CORDON } from "../../scheduler/simulate";
import type { View } from "../view";
import type { WorkloadStatus } from "../workload-status";
import type { Check } from ".";
import { describePod, describeStabilizingPod, formatPodTimeoutFix, formatTimeoutFix } from "./describe-pod";
import { describeRejections, groupRejectedPods } from "./rejected-pods";

/** The scheduler prefers empty nodes, so a pod that tolerates the cordon is rescheduled to the source indefinitely. */
const MAX_RESCHEDULES = 3;

export const workloadsCheck: Check = {
  isPassing: ({ unfinished }) => unfinished.length === 0,
  listWaits: ({ unfinished, view }) => listWorkloadWaits(unfinished, view),
  listFailures({ unfinished, view, lostPods }) {
    const { snapshot } = view;
    const rejectedPods = groupRejectedPods(
      lostPods.filter(({ pod }) => !view.mustMove(pod)),
      snapshot,
    );
    return unfinished.flatMap((status) => {
      const subject = status.workload.key;
      const rejections = status.progress.isWaiting
        ? describeRejections(rejectedPods.get(subject))
        : undefined;
      const diagnosis = rejections ?? findFailure(status, view);
      return diagnosis ? { subject, ...diagnosis } : [];
    });
  },
};

/** Workloads that wait for a pod come first, since they may be blocking the others. */
export const listWorkloadWaits = (statuses: readonly WorkloadStatus[], view: View): Problem[] =>
  statuses
    .toSorted((a, b) => getUrgency(b) - getUrgency(a))
    .map((status) => ({ subject: status.workload.key, ...describeWorkloadWait(status, view) }));

const getUrgency = ({ progress, pods }: WorkloadStatus): number =>
  progress.isWaiting ? 2 : Number(pods.leftToFinish.some(({ runsToCompletion }) => !runsToCompletion));

const hasTimedOut = ({ stability, progress }: WorkloadStatus, { now, podTimeoutMs }: View): boolean =>
  (stability.stabilizingSince ?? now) - progress.progressedAt >= podTimeoutMs;

/** Why a workload will never finish, or undefined if it still may. */
function findFailure(status: WorkloadStatus, view: View): Diagnosis | undefined {
  const { decision, pods, counts, restart, progress } = status;
  const { failed } = status.stability;
  // Up to `podCount - target` pods may fail, such as those of a rollout that was already stuck.
  const observedCount = restart.isActive ? 0 : pods.onSource.length + pods.elsewhere.length;
  const podCount = Math.max(counts.replicas, observedCount);
  const newest = failed.toSorted((a, b) => b.createdAt.localeCompare(a.createdAt))[0];
  if (progress.isWaiting && newest && failed.length > podCount - counts.target)
    return describePod(newest, true, view);

  if (restart.failure && decision.method === "refuse") return decision.blocker;
  const isRescheduling = progress.sourcePodUids.size - counts.initial.onSource >= MAX_RESCHEDULES;
  const evictable = [...pods.toMove, ...pods.unready];
  if (isRescheduling && evictable.some(({ requirements }) => toleratesTaint(requirements, CORDON)))
    return TOLERATES_CORDON;
  return hasTimedOut(status, view) ? describeWorkloadWait(status, view) : undefined;
}

function describeWorkloadWait(status: WorkloadStatus, view: View): Diagnosis {
  const { decision } = status;
  const { toMove, unready, leftToFinish, terminating } = status.pods;
  if (decision.method === "refuse") return decision.blocker;
  const diagnosis =
    (status.progress.isWaiting ? describeReplacementWait(status, view) : undefined) ??
    describeEvictionWait(status, view);
  if (diagnosis) return diagnosis;

  const remainingCount = toMove.length + unready.length;
  const [unfinished] = [...leftToFinish, ...terminating];
  const reason =
    unfinished && (remainingCount === 0 || decision.method === "wait")
      ? `has a pod, ${unfinished.name}, that has not finished`
      : `has ${formatCount(remainingCount, "pod")} still to move`;
  return { reason, fix: formatTimeoutFix(view) };
}

function describeReplacementWait(status: WorkloadStatus, view: View): Diagnosis | undefined {
  const { workload, pods, stability } = status;
  const { starting, failed, stabilizing, stable } = stability;
  const { target } = status.counts;
  const unhealthy = failed.at(-1) ?? starting.at(-1);
  if (unhealthy) return describePod(unhealthy, failed.length > 0 || hasTimedOut(status, view), view);
  if (stabilizing[0]) return describeStabilizingPod(stability, view);
  if (pods.terminating.length > 0) return undefined;
  const replicaFailure = workload.controller?.rollout?.replicaFailure?.message;
  if (!replicaFailure && stable >= target)
    return { reason: "has a rolling restart that has not finished", fix: formatTimeoutFix(view) };
  return {
    reason: `needs ${formatCount(target, "Ready pod")} on other nodes but has ${stable}, and ${replicaFailure ? `the API server rejects its new pod (${replicaFailure})` : "its controller has created no more"}`,
    fix: "look in the controller's events for a quota or an admission rule that rejects the new pod",
  };
}

function describeEvictionWait(status: WorkloadStatus, view: View): Diagnosis | undefined {
  const { pdbs, rejections } = view;
  const { kind, workload } = status;
  const pods = [...status.pods.toMove, ...status.pods.unready];
  const deniedPod = pods.find(({ uid }) => rejections.get(uid)?.isByWebhook);
  if (deniedPod)
    return {
      reason: `cannot have its pod ${deniedPod.name} evicted: ${rejections.get(deniedPod.uid)?.message}`,
      fix: `find out from that webhook's operator why the pod may not move, or ${formatPodTimeoutFix(view)}`,
    };
  const [next] = pods;
  if (!next) return undefined;
  const predecessor = kind.findUnreadyPredecessor?.(next, workload);
  if (predecessor)
    return {
      reason: `would not recreate ${next.name} while ${predecessor.name} is not Ready`,
      fix: `make ${predecessor.name} Ready; if its node is unreachable, delete that node`,
    };
  const pdb = pdbs.listCovering(next).find(({ disruptionsAllowed }) => disruptionsAllowed < 1);
  if (!pdb) return undefined;
  return {
    reason: `cannot have its pod ${next.name} evicted: its PodDisruptionBudget ${pdb.name} allows no eviction now`,
    fix: "make the pods that the PodDisruptionBudget covers healthy, or let it allow more disruptions",
  };
}
