// Each DaemonSet that has been Ready on the source is stable on every node of the destination that it selects.
import { groupBy } from "../../scheduler/collections";
import type { Node, Pod } from "../../scheduler/objects";
import { selectsNode } from "../../scheduler/placement/daemon-sets";
import type { Diagnosis, Problem } from "../../scheduler/problem";
import { isOn, isUp } from "../../scheduler/workloads/workload";
import type { Observation } from "../view";
import { isStartingCleanly } from "../workload-status/pod-history";
import { evaluateStability, type PodStability } from "../workload-status/stability";
import type { Check } from ".";
import { describePod, describeStabilizingPod } from "./describe-pod";
import { describeRejections, groupRejectedPods } from "./rejected-pods";

export const daemonSetsCheck: Check = {
  isPassing: ({ daemonSets }) => daemonSets.waits.length === 0,
  listWaits: ({ daemonSets }) => daemonSets.waits,
  listFailures: ({ daemonSets }) => daemonSets.failures,
};

export interface DaemonSetsStatus {
  readonly waits: Problem[];
  readonly failures: Problem[];
  /** The destination's nodes on which some DaemonSet is not stable yet. */
  readonly pendingNodes: Set<string | undefined>;
  /** When the last pod that is Ready, but not yet stable, will be stable. */
  stableAt: number;
  /** Keyed by DaemonSet. */
  readonly stabilities: Map<string, PodStability>;
  /** Since when a DaemonSet has had no stable pod on a node, keyed by `SUBJECT NODE`. */
  readonly pendingSince: Map<string, number>;
}

const isDaemonSetPod = ({ owner, deletedAt }: Pod): boolean =>
  owner.startsWith("DaemonSet ") && deletedAt === undefined;

/** Until it is scheduled, a DaemonSet's pod names its node in its affinity. */
const getTargetNode = ({ nodeName, requirements }: Pod): string | undefined =>
  nodeName ?? requirements.nodeAffinity?.[0]?.matchFields?.[0]?.values?.[0];

export function observeDaemonSets(
  sourceNodes: readonly Node[],
  destinationNodes: readonly Node[],
  previous: DaemonSetsStatus | undefined,
  observation: Observation,
): DaemonSetsStatus {
  const { snapshot, now, podTimeoutMs } = observation;
  const daemonPods = [...snapshot.pods.values()].filter(isDaemonSetPod);
  const oldPods = groupBy(daemonPods.filter(isOn(sourceNodes)), ({ owner }) => owner);
  const requiredKeys = new Set(previous?.stabilities.keys());
  for (const [key, pods] of oldPods) if (pods.some((pod) => isUp(pod, snapshot))) requiredKeys.add(key);

  const nodes = destinationNodes.filter(({ state }) => state === "ready");
  const nodeNames = new Set<string | undefined>(nodes.map(({ name }) => name));
  const podsOnNewNodes = daemonPods.filter((pod) => nodeNames.has(getTargetNode(pod)));
  const newPods = groupBy(podsOnNewNodes, ({ owner }) => owner);
  // A DaemonSet's pod may crash until another on its node, such as the network plugin, has started.
  const startingByNode = groupBy(podsOnNewNodes.filter(isStartingCleanly), getTargetNode);
  const isCrashExpected = (pod: Pod): boolean =>
    startingByNode
      .get(getTargetNode(pod) ?? "")
      ?.some(({ owner }) => owner !== pod.owner && requiredKeys.has(owner)) ?? false;

  const rejectedPods = groupRejectedPods(snapshot.lostPods.values(), snapshot);

  const status: DaemonSetsStatus = {
    waits: [],
    failures: [],
    pendingNodes: new Set(),
    stableAt: -Infinity,
    stabilities: new Map(),
    pendingSince: new Map(),
  };
  for (const subject of requiredKeys) {
    const daemonSet = snapshot.daemonSets.get(subject);
    const pods = newPods.get(subject) ?? [];
    const sourcePods = oldPods.get(subject) ?? [];
    const rules = { minReadySeconds: daemonSet?.minReadySeconds, isTrusted: () => false, isCrashExpected };
    const previousStability = previous?.stabilities.get(subject);
    const stability = evaluateStability(pods, sourcePods, previousStability, rules, observation);
    const { stabilizing, starting, failed } = stability;
    const nodesWithPod = new Set(pods.map(getTargetNode));
    const nodesWithoutPod = nodes.filter(
      (node) => !nodesWithPod.has(node.name) && daemonSet && selectsNode(daemonSet.template, node),
    );

    // `podTimeoutMs` runs per node, so that recreating a pod does not reset it.
    let overdueNode: string | undefined;
    let rejections: Diagnosis | undefined;
    const rejectedByNode = groupBy(rejectedPods.get(subject) ?? [], ({ pod }) => pod.nodeName);
    const nodesWithUnstablePod = [...starting, ...stabilizing].map(getTargetNode);
    for (const node of [...nodesWithoutPod.map(({ name }) => name), ...nodesWithUnstablePod]) {
      const since = previous?.pendingSince.get(`${subject} ${node}`) ?? now;
      status.pendingSince.set(`${subject} ${node}`, since);
      status.pendingNodes.add(node);
      rejections ??= describeRejections(rejectedByNode.get(node ?? ""));
      if (now - since >= podTimeoutMs && !stabilizing.some((pod) => getTargetNode(pod) === node))
        overdueNode = node;
    }
    const unhealthy = failed[0] ?? starting.find((pod) => getTargetNode(pod) === overdueNode) ?? starting[0];
    const hasFailed = Boolean(rejections || failed[0] || overdueNode);
    const diagnosis =
      rejections ??
      (unhealthy && describePod(unhealthy, hasFailed, observation)) ??
      describeMissingPod(nodesWithoutPod) ??
      describeStabilizingPod(stability, observation);
    if (diagnosis) status.waits.push({ subject, ...diagnosis });
    if (diagnosis && hasFailed) status.failures.push({ subject, ...diagnosis });
    status.stableAt = Math.max(status.stableAt, stability.stableAt ?? -Infinity);
    status.stabilities.set(subject, stability);
  }
  return status;
}

const describeMissingPod = ([node]: readonly Node[]): Diagnosis | undefined =>
  node && {
    reason: `has no pod on the node ${node.name}`,
    fix: "look in the DaemonSet's events for a quota or an admission rule that rejects its pod",
  };
