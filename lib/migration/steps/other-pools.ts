// A moved pod can land outside the destination, such as on another new pool whose handover has not run yet. A rollback
// returns that pod too, and cordons its pool meanwhile, or the pod would be scheduled there again.
import { groupBy, sumBy } from "../../scheduler/collections";
import { readNodeRecord } from "../../scheduler/node-record";
import type { Node, Pod } from "../../scheduler/objects";
import { simulateScheduling } from "../../scheduler/placement";
import { createUnknownPool } from "../../scheduler/placement/pool";
import type { Problem } from "../../scheduler/problem";
import { isLeftToFinish } from "../../scheduler/workloads";
import { getWorkloadKey, groupWorkloads, isOn, type Workload } from "../../scheduler/workloads/workload";
import { patchNodes, readPausedPools } from "../node-records";
import { isInNewPool, isInOldPool } from "../options";
import type { RecordedWorkload } from "../recorded-workloads";
import { listNodes, listOldNodes, type Session } from "../session";
import { isFailing } from "../workload-status/pod-history";
import { resumeAutoscaling, stopPoolGrowth } from "./autoscaling";

/** The nodes that are in neither the source nor the destination. */
export const listOtherNodes = (session: Session): Node[] =>
  listNodes(session).filter(
    (node) => !isInOldPool(session.options, node) && !isInNewPool(session.options, node),
  );

/** Tracks the pods that a move has put on other pools. */
export class DisplacedPods {
  /** The workloads whose healthy pods stay on other pools, since they do not fit on the old nodes. */
  readonly unschedulableKeys = new Set<string>();
  private readonly uids = new Set<string>();
  private readonly cordonedPools = new Set<string | undefined>();

  constructor(
    private readonly session: Session,
    private readonly recorded: ReadonlyMap<string, RecordedWorkload>,
  ) {}

  hasPod({ uid }: Pod): boolean {
    return this.uids.has(uid);
  }

  /** Finds the displaced pods in the current snapshot, and cordons their pools. Call it before each round. */
  async cordonPools(): Promise<void> {
    const { session } = this;
    if (listOtherNodes(session).length === 0) return;
    const { nodes } = session.cache.snapshot;
    const previousPools = new Set(this.cordonedPools);
    for (const { uid, nodeName = "" } of this.listPodsToReturn()) {
      this.uids.add(uid);
      this.cordonedPools.add(nodes.get(nodeName)?.pool);
    }
    const uncordoned = listOtherNodes(session).filter(
      ({ pool, isCordoned }) => this.cordonedPools.has(pool) && !isCordoned,
    );
    await patchNodes(session, uncordoned, () => ({ cordon: true, temporary: true }));
    for (const [pool, members] of groupBy(uncordoned, (node) => node.pool)) {
      if (!previousPools.has(pool))
        session.reporter.logMessage(`Cordoned ${pool} until the rollback ends, since a moved pod is on it.`);
      // The autoscaler has added a node, and would go on adding them.
      else {
        const cordoned = members.flatMap(({ name }) => session.cache.nodes.items.get(name) ?? []);
        await stopPoolGrowth(session, pool, cordoned);
      }
    }
  }

  private listPodsToReturn(): Pod[] {
    const { snapshot } = this.session.cache;
    const surplus = [...groupWorkloads(snapshot).values()].flatMap((workload) =>
      this.listSurplusPods(workload),
    );
    if (surplus.every((pod) => this.hasPod(pod))) return surplus;

    // A healthy pod is returned only to capacity that exists, since it could not fall back on a cordoned pool.
    const nodes = listOldNodes(this.session).filter(({ isCordoned }) => !isCordoned);
    const pools = [...new Set(nodes.flatMap(({ pool }) => pool ?? []))];
    const { unschedulable } = simulateScheduling(surplus, snapshot, {
      nodes,
      pools: pools.map((name) => ({ ...createUnknownPool(name), maxPerZone: 0, maxTotal: 0 })),
      preferred: pools[0],
      source: { nodes: [], pools: [], staysCordoned: true },
    });
    const blockedKeys = new Set(unschedulable.map(({ subject }) => subject));
    return surplus.filter((pod) => {
      const key = getWorkloadKey(pod, snapshot);
      if (this.hasPod(pod) || isFailing(pod) || pod.restarts > 0) return true;
      if (blockedKeys.has(key)) this.unschedulableKeys.add(key);
      return !this.unschedulableKeys.has(key);
    });
  }

  /** The newest pods of each other pool beyond its recorded count, and no more than the old pools have lost. */
  private listSurplusPods({ key, pods: allPods }: Workload): Pod[] {
    const { session } = this;
    const { podsByPool, podsOnSource = 0 } = this.recorded.get(key) ?? {};
    if (!podsByPool) return [];
    const nodes = session.cache.nodes.items;
    const pods = allPods.filter((pod) => pod.deletedAt === undefined && !pod.runsToCompletion);
    const podsByNode = groupBy(pods, ({ nodeName = "" }) => nodes.get(nodeName));
    const entries = [...podsByNode];
    const returnedCount = sumBy(entries, ([node, { length }]) =>
      isInOldPool(session.options, node) ? length : 0,
    );
    const otherNodes = [...podsByNode.keys()].filter(
      (node) => !isInOldPool(session.options, node) && !isInNewPool(session.options, node),
    );
    return [...groupBy(otherNodes, ({ pool = "" }) => pool)]
      .flatMap(([pool, members]) =>
        pods
          .filter(isOn(members))
          .sort(compareAge)
          .slice(podsByPool[pool] ?? 0),
      )
      .filter((pod) => !isLeftToFinish(pod, key, session.options))
      .sort((a, b) => Number(a.isReady) - Number(b.isReady) || compareAge(b, a))
      .slice(0, Math.max(podsOnSource - returnedCount, 0));
  }
}

const compareAge = (a: Pod, b: Pod): number =>
  a.createdAt.localeCompare(b.createdAt) || a.name.localeCompare(b.name);

/** Uncordons the pools that any rollback cordoned temporarily, and resumes those that were paused but never emptied. */
export async function releaseOtherPools(session: Session): Promise<Problem[]> {
  const nodes = listNodes(session).filter((node) => {
    const { temporary, autoscaling, workloads, to } = readNodeRecord(node) ?? {};
    return temporary ?? (autoscaling && !workloads && to !== node.pool);
  });
  const { problems } = await resumeAutoscaling(session, readPausedPools(nodes));
  await patchNodes(session, nodes, () => ({
    cordon: false,
    autoscaling: problems.length === 0 ? null : undefined,
  }));
  return problems;
}
