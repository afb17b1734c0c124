import type { Pod, Snapshot } from "../../scheduler/objects";
import type { Problem } from "../../scheduler/problem";
import { simulateMigration } from "../../scheduler/simulate";
import { isLeftToFinish } from "../../scheduler/workloads";
import { isOn, isUp, getWorkloadKey, groupWorkloads } from "../../scheduler/workloads/workload";
import { workloadsCheck } from "../checks/workloads";
import { Controller } from "../controller";
import { patchNodes } from "../node-records";
import { isInNewPool } from "../options";
import { listUnfinishedRecords, mergeRecordedWorkloads, type RecordedWorkload } from "../recorded-workloads";
import { formatOldPools, listNewNodes, listNodes, listOldNodes, type Session } from "../session";
import { stopPoolGrowth } from "./autoscaling";
import { DisplacedPods, listOtherNodes } from "./other-pools";
import { listAnnouncedWorkloads } from "./simulate";
import { undoUnfinishedRestarts } from "./restore-deployments";

/** Moves the pods back, within the limits of the forward move. One workload's failure does not stop the others. */
export async function movePodsBack(session: Session): Promise<{ moved: string[]; failures: Problem[] }> {
  const { api, cache, options, reporter, state } = session;
  session.progress.enterStep("rolling back");
  await cordonNewNodes(session);
  const oldPools = formatOldPools(session);
  const cordonedPool = options.to === undefined ? "" : `, and cordoned those of ${options.to}`;
  reporter.logMessage(`Uncordoned the nodes of ${oldPools}${cordonedPool}.`);
  await cache.listAll(api);

  const records = [...state.records, ...listUnfinishedRecords(session, listOldNodes(session))];
  const recorded = mergeRecordedWorkloads(session, records);
  const readyBefore = new Map([
    ...[...recorded].map(([key, { ready }]) => [key, ready] as const),
    ...state.targets,
  ]);
  const undone = await undoUnfinishedRestarts(session, readyBefore);
  const { retained, problems, surgeUnschedulable } = simulateRollback(session, recorded, readyBefore);
  const displaced = new DisplacedPods(session, recorded);
  const isRetained = (pod: Pod, snapshot: Snapshot): boolean => {
    if (!isInNewPool(options, { pool: snapshot.nodes.get(pod.nodeName ?? "")?.pool }))
      return !displaced.hasPod(pod);
    if (pod.runsToCompletion || retained.has(pod.uid)) return true;
    const key = getWorkloadKey(pod, snapshot);
    return !readyBefore.has(key) || isLeftToFinish(pod, key, options);
  };
  // A workload that this run did not simulate was moved by an earlier run, which announced its downtime.
  const simulatedKeys = new Set(state.simulation?.moves.map(({ workload }) => workload));
  const announced = listAnnouncedWorkloads(state.simulation);
  const controller = new Controller(session, {
    source: {
      listNodes: () => [...listNewNodes(session), ...listOtherNodes(session)],
      async prepareNodes() {
        await stopNewPoolGrowth(session);
        await displaced.cordonPools();
      },
    },
    checks: [workloadsCheck],
    rules: {
      // The old nodes are known to work, and an undo needs no consent.
      policy: { ...options, stableMs: 0, allowDowntime: true },
      isUndo: true,
      isRetained,
      readyBefore,
      observedKeys: new Set(state.targets.keys()),
      undone,
      mayInterrupt: (key) => announced.has(key) || !simulatedKeys.has(key),
      surgeUnschedulable,
    },
  });
  const { statuses, failures } = await controller.runStage({ description: "rolling back" });
  const moved = statuses.filter(
    ({ workload, progress }) => progress.sourcePodUids.size > 0 || undone.has(workload.key),
  );
  for (const subject of displaced.unschedulableKeys)
    problems.push({
      subject,
      reason: `keeps a moved pod on another pool, since the nodes of ${oldPools} have no capacity for it`,
      fix: `add a node to ${oldPools} if the pod must return`,
    });
  return { moved: moved.map(({ workload }) => workload.key), failures: [...problems, ...failures] };
}

/** A pod that does not fit on the old nodes makes the autoscaler grow the cheapest pool repeatedly. */
async function stopNewPoolGrowth(session: Session): Promise<void> {
  const { to } = session.options;
  const hasGrown = await cordonNewNodes(session);
  if (hasGrown && to !== undefined) await stopPoolGrowth(session, to, listNewNodes(session));
}

/** Returns whether any node was not cordoned yet. */
async function cordonNewNodes(session: Session): Promise<boolean> {
  const uncordoned = listNewNodes(session).filter(({ isCordoned }) => !isCordoned);
  await patchNodes(session, uncordoned, () => ({ cordon: true }));
  return uncordoned.length > 0;
}

/** Ready pods stay on the new nodes if they were there before, or if the old pool can no longer schedule them. */
function simulateRollback(
  session: Session,
  recorded: ReadonlyMap<string, RecordedWorkload>,
  readyBefore: ReadonlyMap<string, number>,
): { retained: Set<string>; problems: Problem[]; surgeUnschedulable: ReadonlySet<string> } {
  const { options, cache } = session;
  const { snapshot } = cache;
  const isOnNewNode = isOn(listNewNodes(session));
  const isUpOnNewNode = (pod: Pod): boolean => isOnNewNode(pod) && isUp(pod, snapshot);
  const retained = new Set<string>();
  const healthy = new Map<string, Pod[]>();
  for (const { key, pods: allPods } of groupWorkloads(snapshot).values()) {
    const pods = allPods.filter(isUpOnNewNode).sort((a, b) => a.createdAt.localeCompare(b.createdAt));
    healthy.set(key, pods);
    const readyInNewPool = readyBefore.has(key) ? (recorded.get(key)?.readyInNewPool ?? 0) : Infinity;
    for (const [index, pod] of pods.entries())
      if (index < readyInNewPool || isLeftToFinish(pod, key, options)) retained.add(pod.uid);
  }

  const destination = {
    nodes: listNodes(session).filter((node) => !isInNewPool(options, node)),
    pools: [],
    preferred: listOldNodes(session)[0]?.pool,
    source: { nodes: listNewNodes(session), pools: [], staysCordoned: true },
  };
  const mustMove = (pod: Pod): boolean => isUpOnNewNode(pod) && !retained.has(pod.uid);
  // The interruptions are ignored: workloads currently lack Ready pods, so only the move can detect downtime.
  const policy = { ...options, allowDowntime: true };
  const { unschedulable, surgeUnschedulable } = simulateMigration(snapshot, mustMove, destination, policy);
  // A rollback moves no DaemonSet and no CronJob.
  const subjects = new Set(
    unschedulable.map(({ subject }) => subject).filter((key) => healthy.get(key)?.length),
  );
  for (const subject of subjects) for (const { uid } of healthy.get(subject) ?? []) retained.add(uid);
  const reason = `stays on ${options.to}, since its pods can no longer be scheduled on ${formatOldPools(session)}`;
  const fix = `move its pods before ${options.to} is deleted, as the next apply does`;
  const problems = [...subjects].map((subject) => ({ subject, reason, fix }));
  return { retained, problems, surgeUnschedulable };
}
