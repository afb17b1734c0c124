import { getGke } from "../../kubernetes/clients";
import { groupBy } from "../../scheduler/collections";
import { NO_DESTINATION, readNodeRecord } from "../../scheduler/node-record";
import type { Node } from "../../scheduler/objects";
import { createFailure, formatTruncatedList } from "../../scheduler/problem";
import { patchNodes } from "../node-records";
import { indexWorkloadsByNode } from "../recorded-workloads";
import { listOldNodes, type Session } from "../session";
import { pauseAutoscaling } from "./autoscaling";

const MAX_CORDON_ATTEMPTS = 3;

/** Pauses the old pools' autoscaling, and cordons and records each old node, unless that is done already. */
export async function cordonOldPools(session: Session): Promise<void> {
  const { cordonedNodes, finishedNodes, pausedPools, records } = session.state;
  for (let attempt = 1; ; attempt++) {
    const pending = listNodesToCordon(session);
    if (pending.length === 0) return;
    if (attempt > MAX_CORDON_ATTEMPTS && pending.some(({ name }) => cordonedNodes.has(name)))
      throw createFailure(
        `spec.unschedulable of ${formatTruncatedList(pending.map(({ name }) => name))}`,
        `was reset after each of ${MAX_CORDON_ATTEMPTS} attempts to set it`,
        "find the webhook or controller that uncordons those nodes, and turn it off for the migration",
      );
    for (const [pool, nodes] of groupBy(pending, (node) => node.pool))
      if (!pausedPools.has(pool)) await pauseAutoscaling(session, pool, nodes);

    const getNodeWorkloads = indexWorkloadsByNode(session);
    const names = new Set(pending.map(({ name }) => name));
    const listPendingNodes = (): Node[] => listOldNodes(session).filter(({ name }) => names.has(name));
    await patchNodes(session, listPendingNodes(), ({ name, pool = "" }) => ({
      cordon: true,
      // The counts of a finished move are out of date.
      clearRecord: finishedNodes.has(name),
      // An autoscaler that is not paused would remove the emptied nodes, and a rollback needs them.
      disableScaleDown: pausedPools.get(pool) && getGke(session) ? undefined : true,
      run: session.lock.holder,
      autoscaling: pausedPools.get(pool),
      workloads: getNodeWorkloads(name),
    }));
    for (const name of names) {
      cordonedNodes.add(name);
      finishedNodes.delete(name);
    }
    records.push(...listPendingNodes().flatMap((node) => readNodeRecord(node) ?? []));
  }
}

/** Omits the nodes that a finished migration emptied, unless they have been uncordoned or received a pod since. */
function listNodesToCordon(session: Session): Node[] {
  const { cordonedNodes, finishedNodes } = session.state;
  // A node that another client cordoned still needs its record.
  const nodes = listOldNodes(session).filter(
    ({ name, isCordoned }) => !isCordoned || !cordonedNodes.has(name),
  );
  if (!nodes.some(({ name }) => finishedNodes.has(name))) return nodes;
  const pods = [...session.cache.snapshot.pods.values()].filter((pod) => !pod.belongsToNode && pod.isReady);
  const occupiedNodes = new Set(pods.map(({ nodeName }) => nodeName));
  return nodes.filter(
    ({ name, isCordoned }) => !finishedNodes.has(name) || !isCordoned || occupiedNodes.has(name),
  );
}

/** Records on the nodes that this run has cordoned whether its move has finished. */
export function markOldNodes(session: Session, isFinished: boolean): Promise<void> {
  const { options, state } = session;
  const nodes = listOldNodes(session).filter(({ name }) => state.cordonedNodes.has(name));
  return patchNodes(session, nodes, () => ({
    finishedTo: isFinished ? (options.to ?? NO_DESTINATION) : null,
  }));
}
