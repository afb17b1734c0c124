// The rollback. It works from the records on the nodes, so it is the same for this run and for one that was killed.
import { formatRetry } from "../contract/option-messages";
import { awaitAll } from "../kubernetes/concurrency";
import { readNodeRecord } from "../scheduler/node-record";
import type { Node } from "../scheduler/objects";
import { formatCount, type Problem, formatTruncatedList } from "../scheduler/problem";
import { hasRestartRecord } from "../scheduler/workloads/restart";
import { Deadline } from "./deadline";
import { convertErrorToProblems, formatUndoCommand } from "./failures";
import { type NodeChange, patchNodes, readPausedPools } from "./node-records";
import { listUnfinishedRecords } from "./recorded-workloads";
import { formatOldPools, listNewNodes, listOldNodes, type Session, withApis } from "./session";
import { resumeAutoscaling } from "./steps/autoscaling";
import { acquireLeaseAndDetectTakeover } from "./steps/lease";
import { waitForLoadBalancers } from "./steps/load-balancers";
import { movePodsBack } from "./steps/move-back";
import { releaseOtherPools } from "./steps/other-pools";
import { reportRejectedPods } from "./steps/rejected-pods";
import { restoreDeployments, undoUnfinishedRestarts } from "./steps/restore-deployments";

export interface RollbackResult {
  /** Whether the old pool had been cordoned. Before that, no pod has moved. */
  readonly wasCordoned: boolean;
  /** What was undone, as phrases that follow "The rollback". */
  readonly actions: readonly string[];
  /** What could not be undone. */
  readonly problems: readonly Problem[];
}

/** A rollback's timeout is the greater of `timeoutMs` and this. */
const MIN_TIMEOUT_MS = 60_000;

const describeTakeover = ({ options }: Session): Problem => ({
  subject: "Another migration",
  reason: "has taken over the same nodes, so the rollback was skipped",
  fix: `look at how that migration ended, and then ${formatRetry(options.syntax)}`,
});

/** How a rollback leaves the new pool. One that has failed stays cordoned. */
export type NewPoolState = "cordon" | "uncordon";

/** Undoes the unfinished move from the old pools. */
export const rollBack = (session: Session, newPoolState: NewPoolState): Promise<RollbackResult> =>
  runUnderLease(session, (current) => restoreOldPools(current, newPoolState));

/** Undoes a run that has failed. One that has not begun its move leaves the changes of earlier runs as they are. */
export function rollBackFailedRun(session: Session): Promise<RollbackResult> {
  const { options, state } = session;
  if (options.isRollback) return runUnderLease(session, cleanUpFailedRollback);
  const hasBegunMove = state.pausedPools.size + state.cordonedNodes.size > 0;
  if (!hasBegunMove) return runUnderLease(session, unpinNewNodes);
  return rollBack(session, state.wasNewPoolServing ? "uncordon" : "cordon");
}

async function runUnderLease(
  previous: Session,
  undoChanges: (session: Session) => Promise<RollbackResult>,
): Promise<RollbackResult> {
  const { lock, options, clock } = previous;
  let deadline = new Deadline(clock, Math.max(options.timeoutMs, MIN_TIMEOUT_MS));
  const runAttempt = <T>(signals: AbortSignal[], work: (session: Session) => Promise<T>): Promise<T> =>
    deadline.runTask(signals, (signal) =>
      work(withApis({ ...previous, deadline }, (api) => api.withSignal(signal))),
    );
  try {
    for (;;) {
      if (lock.lost.aborted && (await runAttempt([], acquireLeaseAndDetectTakeover)))
        return { wasCordoned: true, actions: [], problems: [describeTakeover(previous)] };
      const { lost } = lock;
      try {
        return await runAttempt([lost], undoChanges);
      } catch (error) {
        if (!lost.aborted || error !== lost.reason) throw error;
      }
    }
  } catch (error) {
    const fix = `${formatRetry(options.syntax)}, or try the rollback again with keepers migrate --undo`;
    const problems = convertErrorToProblems(error, previous).map((problem) => ({ ...problem, fix }));
    // No other pool may stay cordoned. If this fails too, the next run uncordons it.
    deadline = new Deadline(clock, MIN_TIMEOUT_MS);
    await runAttempt([lock.lost], releaseOtherPools).catch(() => undefined);
    return { wasCordoned: true, actions: [], problems };
  }
}

async function unpinNewNodes(session: Session): Promise<RollbackResult> {
  session.progress.enterStep("rolling back");
  await session.cache.nodes.listAll(session.api);
  const nodes = listNewNodes(session).filter(({ name }) => session.state.pinnedNodes.has(name));
  await patchNodes(session, nodes, () => ({ disableScaleDown: false }));
  const abandonedNodes = listOldNodes(session).filter((node) =>
    listUnfinishedRecords(session, [node]).some(({ cordoned, workloads }) => cordoned && workloads),
  );
  const from = [...new Set(abandonedNodes.flatMap(({ pool }) => pool ?? []))];
  if (from.length > 0)
    session.reporter.logMessage(
      `The nodes that an unfinished migration cordoned stay cordoned. To undo it, run ${formatUndoCommand({ from }, {})}`,
    );
  return { wasCordoned: false, actions: [], problems: [] };
}

async function restoreOldPools(session: Session, newPoolState: NewPoolState): Promise<RollbackResult> {
  const { options, state } = session;
  session.progress.enterStep("rolling back");
  await session.cache.nodes.listAll(session.api);
  // A pool that a finished migration emptied did not serve before this move, and does not after it.
  const listUnfinishedNodes = (): Node[] =>
    listOldNodes(session).filter(({ name }) => !state.finishedNodes.has(name));
  const originalNodes = selectOriginalNodes(listUnfinishedNodes());
  const records = originalNodes.map(readNodeRecord);
  // Every old node may have been preempted, with its record.
  const wasCordoned = records.some((record) => record?.workloads) || state.cordonedNodes.size > 0;
  const cordoned = records.filter((record) => record?.cordoned).length;
  const excluded = records.filter((record) => record?.excluded).length;
  const actions: string[] = [];
  const problems: Problem[] = [];

  // The old nodes are uncordoned first, so that evicted pods are always schedulable.
  await patchNodes(session, listUnfinishedNodes(), (node) => ({
    exclude: false,
    cordon: originalNodes.includes(node) ? false : undefined,
  }));
  if (excluded > 0) actions.push(`put ${formatCount(excluded, "old node")} back into the load balancers`);
  if (cordoned > 0) actions.push(`uncordoned ${formatCount(cordoned, "old node")}`);

  const resumedPools = new Set<string | undefined>();
  const resumePools = async (isNewPool: boolean): Promise<void> => {
    const nodes = [...listUnfinishedNodes(), ...listNewNodes(session)];
    const paused = [...readPausedPools(nodes), ...state.pausedPools];
    const selected = paused.filter(([pool]) => (pool === options.to) === isNewPool);
    const result = await resumeAutoscaling(session, new Map(selected));
    for (const pool of result.resumed) resumedPools.add(pool);
    actions.push(...result.resumed.map((pool) => `restored the autoscaling of ${pool}`));
    problems.push(...result.problems);
  };
  const restoreWorkloads = async (): Promise<void> => {
    await session.cache.listAll(session.api);
    if (excluded > 0) await waitForLoadBalancers(session);
    const { moved, failures } = await movePodsBack(session);
    // This precedes the wait for rollouts, whose pods may need those pools.
    await releaseOtherPools(session);
    await restoreDeployments(session);
    await reportRejectedPods(session);
    if (moved.length > 0) actions.push(`returned ${formatTruncatedList(moved)} to the old pool`);
    if (newPoolState === "cordon" && listNewNodes(session).length > 0)
      actions.push(`left ${formatCount(listNewNodes(session).length, "new node")} cordoned`);
    problems.push(...failures);
  };
  await awaitAll([resumePools(false), wasCordoned ? restoreWorkloads() : cleanUpWithoutRecords(session)]);
  await resumePools(true);
  problems.push(...(await releaseOtherPools(session)));

  // After a problem, the records are retained for a retry.
  const clearRecord = problems.length === 0;
  const getChange = ({ pool }: Node): NodeChange => ({
    disableScaleDown: false,
    clearRecord,
    autoscaling: resumedPools.has(pool) ? null : undefined,
  });
  const cordon = newPoolState === "uncordon" ? false : undefined;
  await patchNodes(session, listNewNodes(session), (node) => ({ ...getChange(node), cordon }));
  await patchNodes(session, listUnfinishedNodes(), getChange);
  return { wasCordoned, actions, problems };
}

/** With no record on an old node, no pod is moved back, but a killed run may have left restarts. */
async function cleanUpWithoutRecords(session: Session): Promise<void> {
  const { api, cache, state } = session;
  await cache.listAll(api);
  const restarted = [...cache.snapshot.controllers.values()].filter(hasRestartRecord);
  state.targets = new Map(restarted.map(({ key, replicas }) => [key, replicas]));
  await undoUnfinishedRestarts(session, state.targets);
  await cache.listAll(api);
  await restoreDeployments(session);
}

/** The pool of an earlier, failed attempt counts as old too, but pods should not return to it. */
function selectOriginalNodes(oldNodes: readonly Node[]): Node[] {
  const failedPools = new Set(oldNodes.map((node) => readNodeRecord(node)?.to));
  const originalNodes = oldNodes.filter(({ pool }) => pool === undefined || !failedPools.has(pool));
  return originalNodes.length > 0 ? originalNodes : [...oldNodes];
}

/** `keepers rollback` has failed. Its source is a failed pool, so no pod is moved back there. */
async function cleanUpFailedRollback(session: Session): Promise<RollbackResult> {
  session.progress.enterStep("cleaning up after the failed rollback");
  await session.cache.listAll(session.api);
  await undoUnfinishedRestarts(session, session.state.targets);
  await restoreDeployments(session);
  await patchNodes(session, listNewNodes(session), () => ({ disableScaleDown: false }));
  const wasCordoned = session.state.cordonedNodes.size > 0;
  const problem = {
    subject: `The failed pool ${formatOldPools(session)}`,
    reason: `stays cordoned with the pods that could not leave it, and ${session.options.to} stays uncordoned`,
    fix: "remove the cause, and run keepers rollback again",
  };
  return { wasCordoned, actions: [], problems: wasCordoned ? [problem] : [] };
}
