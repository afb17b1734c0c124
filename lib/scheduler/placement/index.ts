import type { Pod, Snapshot } from "../objects";
import type { Problem } from "../problem";
import { isUp, getWorkloadKey } from "../workloads/workload";
import { checkAntiAffinity } from "./anti-affinity";
import { listCandidateNodes } from "./candidates";
import { checkCapacity } from "./capacity";
import { checkDaemonSets } from "./daemon-sets";
import { type Destination, type Placement, createProblems } from "./destination";
import { findUnsupportedDisk } from "./disks";
import { Feasibility } from "./feasibility";
import { type FeasibleGroup, groupCandidates, groupPods, listWorkloadKeys } from "./groups";
import { CHECK_DOMAINS, type InterPodState } from "./inter-pod";
import { checkSpread } from "./spread";
import { checkTemplates } from "./templates";
import { Topology } from "./topology";

export type { Destination };

/**
 * Checks that `sourcePods` can be scheduled elsewhere, and that DaemonSets, CronJobs and workloads scaled to zero still
 * have a node. `restarted` has the keys of the workloads that move by rolling restart.
 */
export function simulateScheduling(
  sourcePods: readonly Pod[],
  snapshot: Snapshot,
  destination: Destination,
  restarted: ReadonlySet<string> = new Set(),
): Placement {
  const placement: Placement = { unschedulable: [], warnings: [], inconclusive: [] };
  const isRestarted = (pod: Pod): boolean =>
    restarted.size > 0 && restarted.has(getWorkloadKey(pod, snapshot));
  // A restart also replaces the pods that are on other nodes.
  const alsoReplaced = [...snapshot.pods.values()].filter((pod) => isRestarted(pod) && isUp(pod, snapshot));
  const pods = [...new Set([...sourcePods, ...alsoReplaced])];
  const podGroups = groupPods(pods, snapshot);
  const infos = podGroups.map(({ info }) => info);
  const retainedPods = listRetainedPods(pods, snapshot);
  const candidates = listCandidateNodes(destination, retainedPods, infos);
  const nodeGroups = groupCandidates(candidates, infos);

  const feasible = podGroups.flatMap((group): FeasibleGroup | [] => {
    const feasibility = new Feasibility(group.info, nodeGroups);
    if (feasibility.nodeGroups.length === 0) {
      const diagnoses = feasibility.explainFailure(destination.preferred);
      placement.unschedulable.push(...createProblems(group.workloads, diagnoses));
      return [];
    }
    placement.inconclusive.push(...createProblems(group.workloads, feasibility.inconclusive));
    for (const pod of group.pods) {
      const disk = findUnsupportedDisk(pod, feasibility.nodeGroups, destination.preferred, snapshot);
      const problems = disk ? createProblems([getWorkloadKey(pod, snapshot)], [disk]) : [];
      placement[disk?.isCertain ? "unschedulable" : "inconclusive"].push(...problems);
    }
    return { ...group, nodeGroups: feasibility.nodeGroups };
  });
  const shortages = checkCapacity(feasible);
  placement.unschedulable.push(...shortages);

  if ([...pods, ...retainedPods].some((pod) => countInterPodRules(pod) > 0)) {
    const topology = new Topology(snapshot, destination, candidates);
    const retained = new Set(retainedPods);
    const lackingCapacity = new Set(shortages.map(({ subject }) => subject));
    checkInterPodRules({
      topology,
      moving: new Map(feasible.flatMap((group) => group.pods.map((pod) => [pod, group]))),
      isRetained: (pod) => retained.has(pod) && topology.isOnRetainedNode(pod),
      isRestarted,
      reportProblem(kind, affectedPods, diagnosis) {
        // A capacity shortage implies a shortage of usable domains, so report only the former.
        const workloads = listWorkloadKeys(affectedPods, snapshot).filter((key) => !lackingCapacity.has(key));
        placement[kind].push(...createProblems(workloads, [diagnosis]));
      },
    });
  }
  checkDaemonSets(snapshot, destination, placement);
  checkTemplates(snapshot, destination, placement);
  const blocked = new Set(placement.unschedulable.map(({ subject }) => subject));
  return {
    unschedulable: deduplicateProblems(placement.unschedulable),
    warnings: deduplicateProblems(placement.warnings),
    inconclusive: deduplicateProblems(placement.inconclusive.filter(({ subject }) => !blocked.has(subject))),
  };
}

/** The pods that keep their resources: not those that are ending, nor placeholders that every moving pod preempts. */
function listRetainedPods(moving: readonly Pod[], { pods }: Snapshot): Pod[] {
  const minPriority = moving.reduce((min, { priority }) => Math.min(min, priority), 0);
  const isMoving = new Set(moving);
  return [...pods.values()].filter(
    (pod) =>
      !isMoving.has(pod) &&
      pod.deletedAt === undefined &&
      !pod.runsToCompletion &&
      (pod.belongsToNode || pod.priority >= minPriority),
  );
}

const countInterPodRules = ({ requirements: { antiAffinity, spread, hasPodAffinity } }: Pod): number =>
  (antiAffinity?.length ?? 0) + (spread?.length ?? 0) + (hasPodAffinity ? 1 : 0);

const POD_AFFINITY = {
  reason: "has required pod affinity, which only the scheduler can evaluate",
  fix: "check that the new pool has room beside the pods that it must run with",
};

const SEVERAL_RULES = {
  reason: "has several anti-affinity or spread rules, which were evaluated one by one and not together",
  fix: CHECK_DOMAINS,
};

function checkInterPodRules(state: InterPodState): void {
  const pods = [...state.moving.keys()];
  const withAffinity = pods.filter(({ requirements }) => requirements.hasPodAffinity);
  const withSeveral = pods.filter((pod) => !pod.requirements.hasPodAffinity && countInterPodRules(pod) > 1);
  state.reportProblem("inconclusive", withAffinity, POD_AFFINITY);
  state.reportProblem("inconclusive", withSeveral, SEVERAL_RULES);
  checkAntiAffinity(state);
  checkSpread(state);
}

const deduplicateProblems = (problems: readonly Problem[]): Problem[] => [
  ...new Map(problems.map((problem) => [`${problem.subject} ${problem.reason}`, problem])).values(),
];
