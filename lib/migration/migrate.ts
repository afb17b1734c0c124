// Moves the workloads off the old pools, or fails and rolls back.
//
// States, with each `Outcome.result` in quotes:
//
//   finding old nodes ──► acquiring the Lease ──► preparing ──► cordoned ──► "moved"
//      │                           │                  │            │
//      ├─► "nothing"               └─► "refused" ◄────┘            └─► rolling back ──► "back", or "stuck"
//      └─► "refused"
//
// Invariants:
//
//   1. The result is "moved" only if a fresh listing shows every workload of the old pools, DaemonSets included,
//      stable on other nodes.
//   2. No workload's last Ready pod is stopped, unless the simulation announced that downtime.
//   3. No pod moves before the old nodes are cordoned, and they are uncordoned before any pod moves back.
//   4. Each change to a node or a Deployment is recorded on that object in the same request, so any later run can
//      finish or undo it.
//   5. Nothing is written unless this run has renewed the Lease within the last 10 seconds. So the runs in one cluster
//      take turns, and each holds the Lease until its rollback has ended.
//   6. A rollback returns each pod that the move displaced, to the pools that served before it. It never undoes a
//      finished move, and a run that fails before its first cordon undoes nothing but its own changes.
//   7. The result is "moved" only if the last run of `verify` began after the last pod had moved, and passed.
//
// Each step is in steps/. Those that move pods, in either direction, run the loop in controller.ts.
import type { Problem } from "../scheduler/problem";
import type { SimulationSummary } from "../scheduler/simulate";
import { convertErrorToProblems, withEvents } from "./failures";
import type { Dependencies, MigrationOptions } from "./options";
import { rollBackFailedRun, type RollbackResult } from "./rollback";
import { createRun, listNewNodes, listSourceNodes, openSession, type Run, type Session } from "./session";
import { readEarlierRuns } from "./steps/earlier-runs";
import { findSourceNodes, UnknownSourceFailure } from "./steps/find-sources";
import { acquireLease } from "./steps/lease";
import { movePods } from "./steps/move-pods";
import { restoreDestination, waitForNewNodes } from "./steps/new-pool";
import { waitForPeers } from "./steps/peers";
import { listUnrestoredFields } from "./steps/restore-deployments";
import { verifyRollback, withVerifiers } from "./verify";

export interface Outcome {
  /**
   * These values are in the JSON report of `keepers migrate`.
   *
   * - `moved`: every workload is stable on other nodes.
   * - `nothing`: there were no old nodes.
   * - `refused`: it failed with no pod moved.
   * - `back`: it failed, and the rollback is complete.
   * - `stuck`: it failed, and the rollback is incomplete.
   */
  readonly result: "moved" | "nothing" | "refused" | "back" | "stuck";
  readonly problems: readonly Problem[];
  /** The one of `problems` that was logged before the rollback. */
  readonly loggedProblem?: Problem;
  readonly simulation?: SimulationSummary;
  /** The Deployments that keep a restart's temporary fields. It does not affect `result`. */
  readonly unrestored?: readonly Problem[];
  /** Set if `verify` ran after a rollback, and empty if it passed. It does not affect `result`. */
  readonly verifyFailures?: readonly Problem[];
  /** Set if it failed before it held the Lease, and so evaluated nothing. */
  readonly couldNotStart?: boolean;
  /** Set if the cause is a name in `requiredSources` that matches no pool. */
  readonly hasUnknownSource?: boolean;
}

/** Runs the steps, and rolls back on a failure, a timeout or an interrupt. It does not throw. */
export async function runMigration(options: MigrationOptions, dependencies: Dependencies): Promise<Outcome> {
  const { isRollback = false } = options;
  const run = createRun({ ...options, allowDowntime: options.allowDowntime || isRollback }, dependencies);
  /** Set once the run holds the Lease. Before that it has changed nothing. */
  let session: Session | undefined;
  const runSteps = async (signal: AbortSignal): Promise<"moved" | "nothing"> => {
    // This precedes the Lease, so that a pool's first creation neither waits nor writes. Under `keepers rollback`, the
    // original pool must be uncordoned even if the failed one has no node.
    const { session: connected, hasSourceNodes } = await findSourceNodes(
      await openSession(run, signal),
      run.progress,
    );
    if (!hasSourceNodes && !isRollback) return "nothing";
    const nodesBeforeLease = listNewNodes(connected);
    await waitForPeers(connected);
    session = await acquireLease(connected);
    await readEarlierRuns(session);
    if (isRollback) await restoreDestination(session);
    else if (listSourceNodes(session).length === 0) return "nothing";
    await waitForNewNodes(session, nodesBeforeLease);
    await withVerifiers(session, signal, movePods);
    return "moved";
  };
  try {
    const result = await run.deadline.runTask([run.interrupt, run.lock.lost], runSteps);
    const unrestored = session && listUnrestoredFields(session.cache.snapshot);
    return { result, problems: [], unrestored, simulation: run.state.simulation };
  } catch (error) {
    if (!session) return createStartFailure(error, run);
    const causes = await withEvents(convertErrorToProblems(error, run), session);
    // A rollback is slow, so its cause is logged first.
    const loggedProblem = run.state.cordonedNodes.size > 0 ? causes[0] : undefined;
    if (loggedProblem)
      run.reporter.logMessage(
        `${isRollback ? "Stopping" : "Rolling back"}, because ${loggedProblem.subject.replace(/^The /, "the ")} ${loggedProblem.reason}.`,
      );
    const outcome = await reportRollback(session, causes, await rollBackFailedRun(session));
    const verifyFailures = run.state.cordonedNodes.size > 0 ? await verifyRollback(session) : undefined;
    return { ...outcome, verifyFailures, loggedProblem, simulation: run.state.simulation };
  } finally {
    await run.lock.releaseLease();
  }
}

export const createStartFailure = (error: unknown, run: Run): Outcome => ({
  result: "refused",
  problems: convertErrorToProblems(error, run),
  ...(error instanceof UnknownSourceFailure ? { hasUnknownSource: true } : { couldNotStart: true }),
});

export async function reportRollback(
  session: Session,
  causes: readonly Problem[],
  { wasCordoned, actions, problems }: RollbackResult,
): Promise<Outcome> {
  if (actions.length > 0)
    session.reporter.logMessage(`The rollback ${new Intl.ListFormat("en").format(actions)}.`);
  return {
    result: problems.length > 0 ? "stuck" : wasCordoned ? "back" : "refused",
    problems: [...causes, ...(await withEvents(problems, session))],
    unrestored: listUnrestoredFields(session.cache.snapshot),
  };
}
