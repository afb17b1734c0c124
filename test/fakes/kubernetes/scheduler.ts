import type { Cluster } from "./cluster";
import { type Candidate, createNodeFilter } from "./filters";
import type { Node } from "./node";
import type { Pod } from "./pod";
import { parseAmounts, addAmounts } from "./selectors";
import type { Json } from "./store";
import { createDebounced } from "./time";

/** The scheduler, and an autoscaler that grows the cheapest pool that fits a pending pod. */
export class Scheduler {
  readonly pending = new Set<Pod>();
  readonly wake: () => void;
  private readonly scan: () => void;

  constructor(private readonly cluster: Cluster) {
    this.wake = createDebounced(cluster.time, cluster.latencies.reaction, () => this.schedulePods());
    this.scan = createDebounced(cluster.time, cluster.latencies.scan, () => this.scaleUpPools());
  }

  queuePod(pod: Pod): void {
    this.pending.add(pod);
    this.wake();
  }

  private schedulePods(): void {
    const nodes = [...this.cluster.nodes.values()];
    // A DaemonSet's pod is created as its node becomes Ready, and usually has a higher priority.
    const queue = [...this.pending].sort(
      (a, b) => b.priority - a.priority || Number(isDaemon(b)) - Number(isDaemon(a)),
    );
    for (const pod of queue) {
      const findRejection = createNodeFilter(pod, nodes);
      let emptiest: Node | undefined;
      for (const node of nodes)
        if (node.free.cpu > (emptiest?.free.cpu ?? -1) && !findRejection(node)) emptiest = node;
      if (emptiest) {
        this.pending.delete(pod);
        pod.bindToNode(emptiest);
      } else {
        pod.markUnschedulable(summarizeReasons(nodes.map(findRejection)));
        if (pod.json.spec.preemptionPolicy !== "Never") evictVictims(pod, nodes, findRejection);
      }
    }
    if (this.pending.size > 0) this.scan();
  }

  /** Assigns pending pods to the nodes that are starting, and adds a node for each pod that fits on none. */
  private scaleUpPools(): void {
    const pools = [...this.cluster.pools.values()].sort((a, b) => a.price - b.price);
    const all = pools.flatMap(({ nodes }) => [...nodes]);
    const isStarting = ({ ready, isCordoned }: Node) =>
      !isCordoned && (ready === undefined || ready === "False");
    const running = all.filter((node) => !isStarting(node));
    const starting = all
      .filter(isStarting)
      .map(({ json, ownTaints }) => createEmptyCandidate({ ...json, spec: { taints: ownTaints } }));
    for (const pod of [...this.pending].filter((pendingPod) => !isDaemon(pendingPod))) {
      const nodes = [...running, ...starting];
      const findRejection = createNodeFilter(pod, nodes);
      let node = starting.find((candidate) => !findRejection(candidate));
      for (const pool of pools)
        for (const zone of pool.zones) {
          if (node || !pool.canScaleUp(zone)) continue;
          const added = createEmptyCandidate(pool.buildNodeObject(zone));
          if (createNodeFilter(pod, [...nodes, added])(added)) continue;
          pool.addNode(zone);
          starting.push((node = added));
        }
      if (node) Object.assign(node, { free: addAmounts(node.free, pod.requests, -1) }).pods.add(pod);
    }
  }
}

/** Preempts the pods of lower priority on the node that needs the fewest removed. Terminating pods count as removed. */
function evictVictims(pod: Pod, nodes: readonly Node[], findRejection: (node: Candidate) => unknown): void {
  const victimsByNode = nodes.flatMap((node) => {
    const lower = [...node.pods].filter(({ priority }) => priority < pod.priority);
    lower.sort((a, b) => Number(b.isTerminating) - Number(a.isTerminating) || a.priority - b.priority);
    let { free } = node;
    const lastIndex = lower.findIndex(({ requests }) => {
      free = addAmounts(free, requests);
      return !findRejection({ json: node.json, pods: node.pods, free });
    });
    return lastIndex < 0 ? [] : [lower.slice(0, lastIndex + 1).filter(({ isTerminating }) => !isTerminating)];
  });
  for (const victim of victimsByNode.sort((a, b) => a.length - b.length)[0] ?? []) victim.startPreemption();
}

const isDaemon = ({ owner }: Pod) => owner.kind === "DaemonSet";

const createEmptyCandidate = (json: Json): Candidate => ({
  json,
  free: parseAmounts(json.status.allocatable),
  pods: new Set(),
});

function summarizeReasons(reasons: unknown[]): string {
  const counted = [...new Set(reasons)].map(
    (reason) => `${reasons.filter((other) => other === reason).length} ${reason}`,
  );
  return `0/${reasons.length} nodes are available: ${counted.sort().join(", ")}.`;
}
