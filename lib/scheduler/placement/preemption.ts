// The scheduler preempts only for a pod that fits on no node, and before the autoscaler can add one.
import { groupBy, sumBy } from "../collections";
import { runFilters } from "../filters";
import type { Pod, ResourceList, Snapshot } from "../objects";
import { formatTruncatedList } from "../problem";
import { isOn } from "../workloads/workload";
import { type CandidateNode, listCandidateNodes } from "./candidates";
import type { Destination, NodesAndPools } from "./destination";
import { groupCandidates, listWorkloadKeys, toPodInfo } from "./groups";

/** A pod that may have to preempt, with the nodes that pass its filters. */
interface Preemptor {
  readonly pod: Pod;
  readonly nodes: readonly CandidateNode[];
}

/**
 * Yields those of `pods` that may fit on no node once the rest of `competitors` are scheduled, however the scheduler
 * packs them. `retainedPods` keep their resources, except those of negative priority, which exist to be preempted.
 */
export function* listPreemptors(
  pods: readonly Pod[],
  competitors: readonly Pod[],
  retainedPods: readonly Pod[],
  cluster: NodesAndPools,
  snapshot: Snapshot,
): Generator<Preemptor, undefined> {
  const infos = pods.map((pod) => toPodInfo(pod, snapshot));
  const running = retainedPods.filter(({ priority }) => priority >= 0);
  const candidates = listCandidateNodes(cluster, running, infos).filter(({ existing, joinsBeforeMove }) =>
    existing ? existing.state === "ready" : joinsBeforeMove,
  );
  const nodeGroups = groupCandidates(candidates, infos);
  const demand = measureDemand(competitors);

  for (const pod of pods) {
    const { requests, antiAffinity, spread, hasPodAffinity } = pod.requirements;
    const info = toPodInfo(pod, snapshot);
    const nodes = nodeGroups.filter(([node]) => runFilters(info, node).length === 0).flat();
    // An inter-pod rule may exclude the nodes that have capacity.
    if (antiAffinity || spread || hasPodAffinity || canExhaustNodes(demand, requests, nodes))
      yield { pod, nodes };
  }
}

/** A note, if one of the `moving` pods may preempt a pod that does not move. */
export function describePreemptionRisk(
  moving: readonly Pod[],
  snapshot: Snapshot,
  destination: Destination,
): string[] {
  const isOnRetainedNode = isOn(destination.nodes);
  const retainedPods = [...snapshot.pods.values()].filter(isOnRetainedNode);
  const exposedPods = retainedPods.filter(
    ({ priority, runsToCompletion }) => priority >= 0 && !runsToCompletion,
  );
  const minPriority = exposedPods.reduce((min, { priority }) => Math.min(min, priority), Infinity);
  const pods = moving.filter(({ priority, canPreempt }) => canPreempt && priority > minPriority);
  if (pods.length === 0) return [];

  const podsByNode = groupBy(exposedPods, ({ nodeName }) => nodeName);
  const preemptors: Pod[] = [];
  const victims = new Set<Pod>();
  // Pods of one controller are alike, and one whose priority is too low to preempt moves later.
  const samples = [...new Map(pods.map((pod) => [pod.owner, pod])).values()];
  for (const { pod, nodes } of listPreemptors(samples, pods, retainedPods, destination, snapshot)) {
    const lower = nodes
      .flatMap(({ name }) => podsByNode.get(name) ?? [])
      .filter(({ priority }) => priority < pod.priority);
    if (lower.length > 0) preemptors.push(pod);
    for (const victim of lower) victims.add(victim);
  }
  if (preemptors.length === 0) return [];
  const formatWorkloads = (members: readonly Pod[]): string =>
    formatTruncatedList(listWorkloadKeys(members, snapshot), 3);
  return [
    `${formatWorkloads(preemptors)} may preempt pods of ${formatWorkloads([...victims])}. The migration rolls back unless a preempted workload becomes stable again.`,
  ];
}

/** By resource: the sum of some pods' requests, and the least request above 0. */
type Demand = ReadonlyMap<string, { readonly total: number; readonly min: number }>;

function measureDemand(pods: readonly Pod[]): Demand {
  const demand = new Map<string, { total: number; min: number }>();
  for (const { requirements } of pods)
    for (const [resource, amount] of Object.entries(requirements.requests)) {
      const { total = 0, min = Infinity } = demand.get(resource) ?? {};
      if (amount > 0) demand.set(resource, { total: total + amount, min: Math.min(min, amount) });
    }
  return demand;
}

/**
 * Whether the rest of `demand`, which includes `requests`, may be distributed so that none of `nodes` has `requests`
 * free. It errs towards true.
 */
function canExhaustNodes(demand: Demand, requests: ResourceList, nodes: readonly CandidateNode[]): boolean {
  const resources = Object.entries(requests).filter(([, amount]) => amount > 0);
  const getSlack = ({ free, existing }: CandidateNode, resource: string, amount: number): number =>
    (free[resource] ?? (existing ? 0 : Infinity)) - amount;
  const fitting = nodes.filter((node) => resources.every((request) => getSlack(node, ...request) >= 0));
  // For each resource, the demand exhausts the most nodes if it fills those with the least slack first.
  const exhaustedCount = sumBy(resources, ([resource, amount]) => {
    const { total = 0, min = 0 } = demand.get(resource) ?? {};
    let remaining = total - amount;
    const slacks = fitting.flatMap((node) =>
      Array<number>(node.count).fill(getSlack(node, resource, amount)),
    );
    return slacks.sort((a, b) => a - b).filter((slack) => (remaining -= Math.max(slack + 1, min)) >= 0)
      .length;
  });
  return exhaustedCount >= sumBy(fitting, ({ count }) => count);
}
