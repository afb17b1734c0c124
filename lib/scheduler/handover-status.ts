// What the records in a cluster show of earlier migrations. A running one looks abandoned, so check the Lease first.
import type { ClusterState } from "./cluster";
import { groupBy } from "./collections";
import { indexFinishedNodes, NO_DESTINATION, type NodeRecord, readNodeRecord } from "./node-record";
import type { Controller, Node, Snapshot } from "./objects";
import { hasNewRelease, hasUnfinishedRestart, listTemporaryFields } from "./workloads/restart";
import { isOn, isUp } from "./workloads/workload";

/** The changes that the migrations to one destination have left. */
export interface RecordedRun {
  /** The full names of its source pools. Empty if none of their nodes is left. */
  readonly from: string[];
  /** Undefined if it had no destination, or if only Deployments record it. */
  readonly to: string | undefined;
  readonly cordonedNodes: string[];
  readonly pausedPools: string[];
  /** The Deployments that still have the temporary fields of a rolling restart, as `Deployment shop/web`. */
  readonly deployments: string[];
}

interface RecordedNode {
  readonly node: Node;
  readonly record: NodeRecord;
}

/** Whether a finished migration emptied `pool`, and no pod has started there since. False if it has no node. */
export function hasFinishedHandover(snapshot: Snapshot, pool: string): boolean {
  const finished = indexFinishedNodes([...snapshot.nodes.values()]);
  const nodes = [...snapshot.nodes.values()].filter((node) => node.pool === pool);
  const isInPool = isOn(nodes);
  const sources = nodes.filter((node) => readNodeRecord(node)?.workloads);
  return (
    sources.length > 0 &&
    sources.every(({ name }) => finished.has(name)) &&
    ![...snapshot.pods.values()].some((pod) => isInPool(pod) && !pod.belongsToNode && isUp(pod, snapshot))
  );
}

/** The finished migrations whose source pools still exist. They leave those cordoned and paused on purpose. */
export function listFinishedRuns(cluster: ClusterState): RecordedRun[] {
  const finished = indexFinishedNodes([...cluster.snapshot.nodes.values()]);
  const entries = listRecordedNodes(cluster).filter(({ node }) => finished.has(node.name));
  return [...groupBy(entries, ({ node }) => finished.get(node.name))].map(([to, members]) =>
    describeRun(to, members, cluster),
  );
}

/** What killed or stuck runs have left. It omits a failed pool's cordon, which a rollback leaves on purpose. */
export function listAbandonedRuns(cluster: ClusterState): RecordedRun[] {
  const { nodes, controllers } = cluster.snapshot;
  const finished = indexFinishedNodes([...nodes.values()]);
  const entries = listRecordedNodes(cluster).filter(
    (entry) => !finished.has(entry.node.name) && !isInFailedPool(entry),
  );
  const runsByDestination = groupBy(entries, ({ record }) => record.to);
  // The destination of a move in the reverse direction still has the records of the forward one.
  const cordonedFirst = entries.toSorted((a, b) => Number(b.node.isCordoned) - Number(a.node.isCordoned));
  const deploymentsByDestination = groupBy(
    [...controllers.values()].filter(hasAbandonedRestart),
    ({ key }) => cordonedFirst.find(({ record }) => record.workloads?.[key])?.record.to ?? NO_DESTINATION,
  );
  return [...new Set([...runsByDestination.keys(), ...deploymentsByDestination.keys()])]
    .map((to) => ({
      ...describeRun(to, runsByDestination.get(to) ?? [], cluster),
      deployments: (deploymentsByDestination.get(to) ?? []).map(({ key }) => key),
    }))
    .filter((run) => run.cordonedNodes.length + run.pausedPools.length + run.deployments.length > 0);
}

/** After a new release, no rollback can undo the restart, so the finding is `strategy-unrestored`. */
const hasAbandonedRestart = (deployment: Controller): boolean =>
  hasUnfinishedRestart(deployment) ||
  (listTemporaryFields(deployment).length > 0 && !hasNewRelease(deployment));

const listRecordedNodes = ({ snapshot }: ClusterState): RecordedNode[] =>
  [...snapshot.nodes.values()].flatMap((node) => {
    const record = readNodeRecord(node);
    return record ? { node, record } : [];
  });

/** A destination whose rollback has ended, which removes `pinned`, or that has been a source since. */
const isInFailedPool = ({ node, record }: RecordedNode): boolean =>
  record.to === node.pool && (record.workloads !== undefined || !record.pinned) && !record.temporary;

function describeRun(to: string, entries: readonly RecordedNode[], { pools }: ClusterState): RecordedRun {
  const listPools = (isSelected: (record: NodeRecord, node: Node) => unknown): string[] => [
    ...new Set(entries.flatMap(({ node, record }) => (isSelected(record, node) ? (node.pool ?? []) : []))),
  ];
  // Where GKE lists the pool, it shows whether the recorded autoscaling has been restored.
  const isPaused = (pool: string): boolean => !pools.find(({ name }) => name === pool)?.maxTotal;
  return {
    // A rollback of version 1 or 2 could leave a source cordoned, and delete its `workloads`.
    from: listPools(
      ({ workloads, cordoned, temporary }, { pool }) => workloads ?? (cordoned && !temporary && pool !== to),
    ),
    to: to === NO_DESTINATION ? undefined : to,
    cordonedNodes: entries.flatMap(({ node, record }) =>
      node.isCordoned && record.cordoned ? node.name : [],
    ),
    pausedPools: listPools(({ autoscaling }) => autoscaling).filter(isPaused),
    deployments: [],
  };
}
