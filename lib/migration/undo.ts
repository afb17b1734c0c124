// Undoes earlier runs from their records in the cluster. Neither function throws.
import { listAbandonedRuns } from "../scheduler/handover-status";
import { readNodeRecord } from "../scheduler/node-record";
import { createStartFailure, type Outcome, reportRollback } from "./migrate";
import {
  createExactOptions,
  type Dependencies,
  type MigrationLimits,
  type MigrationOptions,
} from "./options";
import { rollBack } from "./rollback";
import { createRun, createRunState, listOldNodes, openSession, type Session } from "./session";
import { readEarlierRuns } from "./steps/earlier-runs";
import { verifySources } from "./steps/find-sources";
import { acquireLease } from "./steps/lease";
import { verifyRollback } from "./verify";

/** Undoes the last migration from `options.from`, whether it was killed or finished. */
export const undoMigration = (options: MigrationOptions, dependencies: Dependencies): Promise<Outcome> =>
  connectAndUndo(options, dependencies, async (session) => {
    const { options: resolved, state } = session;
    const next = {
      ...session,
      options: { ...resolved, to: resolved.to ?? findRecordedDestination(session) },
    };
    // A pool that an earlier migration emptied into one of the old pools stays as it is.
    const oldPools = new Set(listOldNodes(next).map(({ pool }) => pool));
    for (const [name, to] of state.finishedNodes) if (!oldPools.has(to)) state.finishedNodes.delete(name);
    const outcome = await reportRollback(next, [], await rollBack(next, "uncordon"));
    return [{ ...outcome, verifyFailures: await verifyRollback(next) }];
  });

/** Undoes the killed or stuck runs to `destinations`. Those of these pools that are in `failedPools` stay cordoned. */
export const undoAbandonedRuns = (
  limits: MigrationLimits,
  dependencies: Dependencies,
  destinations: readonly (string | undefined)[],
  failedPools: readonly string[],
): Promise<Outcome> =>
  connectAndUndo(createExactOptions(limits, [], undefined), dependencies, async (session) => {
    const { api, cache, state } = session;
    await cache.listAll(api);
    const outcomes: Outcome[] = [];
    const cluster = { snapshot: cache.snapshot, pools: [], zones: [], isCertain: false };
    for (const { from, to } of listAbandonedRuns(cluster).filter((run) => destinations.includes(run.to))) {
      const options = createExactOptions(limits, from, to);
      const next = { ...session, options, state: { ...createRunState(), apis: state.apis } };
      await readEarlierRuns(next);
      const result = await rollBack(next, failedPools.includes(to ?? "") ? "cordon" : "uncordon");
      outcomes.push(await reportRollback(next, [], result));
    }
    return outcomes;
  });

/** The destination that the old nodes record, if there is exactly one that has not been a source since. */
function findRecordedDestination(session: Session): string | undefined {
  const nodes = listOldNodes(session).filter((node) => readNodeRecord(node)?.workloads);
  const names = nodes.map((node) => session.state.finishedNodes.get(node.name) ?? readNodeRecord(node)?.to);
  const destinations = new Set(names.filter((name) => name && !nodes.some(({ pool }) => pool === name)));
  return destinations.size === 1 ? [...destinations][0] : undefined;
}

async function connectAndUndo(
  options: MigrationOptions,
  dependencies: Dependencies,
  undoRuns: (session: Session) => Promise<Outcome[]>,
): Promise<Outcome> {
  const run = createRun(options, dependencies);
  try {
    const outcomes = await run.deadline.runTask([run.interrupt], async (signal) => {
      const session = await acquireLease(await verifySources(await openSession(run, signal)));
      await readEarlierRuns(session);
      return undoRuns(session);
    });
    const problems = outcomes.flatMap((outcome) => outcome.problems);
    const hasUndone = outcomes.some(({ result }) => result === "back");
    const result = problems.length > 0 ? "stuck" : hasUndone ? "back" : "nothing";
    const { unrestored, verifyFailures } = outcomes.at(-1) ?? {};
    return { result, problems, unrestored, verifyFailures };
  } catch (error) {
    return createStartFailure(error, run);
  } finally {
    await run.lock.releaseLease();
  }
}
