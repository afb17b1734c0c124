import { forEachConcurrently } from "../../kubernetes/concurrency";
import {
  describeTemporaryFields,
  restoreFields,
  type StartedRollout,
  undoRestart,
} from "../../kubernetes/deployments";
import type { Controller, Snapshot } from "../../scheduler/objects";
import type { Problem } from "../../scheduler/problem";
import {
  hasNewRelease,
  hasRestartRecord,
  hasUnfinishedRestart,
  mustKeepTemporaryFields,
} from "../../scheduler/workloads/restart";
import { groupWorkloads, isUp, type Workload } from "../../scheduler/workloads/workload";
import { getPodClock, type Session } from "../session";
import { isFailing } from "../workload-status/pod-history";

const listRestartedDeployments = ({ controllers }: Snapshot): Controller[] =>
  [...controllers.values()].filter(hasRestartRecord);

/** The restarted Deployments that have an unfinished rollout and a Ready pod. */
function listRollingWorkloads(snapshot: Snapshot): Workload[] {
  const unfinished = listRestartedDeployments(snapshot).filter(
    ({ rollout }) => rollout?.isUnfinished && (rollout.restart ?? rollout.originalRollingUpdate),
  );
  if (unfinished.length === 0) return [];
  const workloads = groupWorkloads(snapshot);
  return unfinished
    .flatMap(({ key }) => workloads.get(key) ?? [])
    .filter(({ pods }) => pods.some((pod) => isUp(pod, snapshot)));
}

const listUnrestorableDeployments = (snapshot: Snapshot): Controller[] =>
  listRollingWorkloads(snapshot)
    .filter((workload) => mustKeepTemporaryFields(workload, snapshot))
    .flatMap(({ controller }) => controller ?? []);

/** The temporary fields that `restoreDeployments` leaves, each with the command that restores it. */
export const listUnrestoredFields = (snapshot: Snapshot): Problem[] =>
  listUnrestorableDeployments(snapshot).flatMap((deployment) => describeTemporaryFields(deployment) ?? []);

const hasBrokenRelease = ({ controller, pods }: Workload): boolean =>
  controller?.rollout?.isObserved === true && hasNewRelease(controller) && pods.some(isFailing);

/** Undoes each restart of these workloads that has not finished, so that their old pods stay. */
export async function undoUnfinishedRestarts(
  { api, cache }: Session,
  workloads: ReadonlyMap<string, unknown>,
): Promise<Map<string, StartedRollout>> {
  const undone = new Map<string, StartedRollout>();
  const unfinished = listRestartedDeployments(cache.snapshot).filter(
    (deployment) => workloads.has(deployment.key) && hasUnfinishedRestart(deployment),
  );
  await forEachConcurrently(unfinished, async (deployment) =>
    undone.set(deployment.key, await undoRestart(api, deployment)),
  );
  return undone;
}

/** Waits for the rollouts of restarted Deployments, and restores their fields wherever that stops no pod. */
export async function restoreDeployments(session: Session): Promise<void> {
  const { api, cache, options, reporter, progress, state } = session;
  const reason = "has an unfinished rollout";
  const fix = "finish or undo that rollout";
  progress.enterStep("waiting for rolling restarts to finish");
  const expiresAt = getPodClock(session) + options.podTimeoutMs;
  while (getPodClock(session) < expiresAt) {
    const rolling = listRollingWorkloads(cache.snapshot).filter(
      (workload) => state.targets.has(workload.key) && !hasBrokenRelease(workload),
    );
    if (rolling.length === 0) break;
    progress.reportWait(() => rolling.map(({ key }) => ({ subject: key, reason, fix })));
    await cache.watchChanges(api, 1);
  }
  const { snapshot } = cache;
  const unrestorable = new Set(listUnrestorableDeployments(snapshot));
  for (const problem of listUnrestoredFields(snapshot))
    reporter.logMessage(`Warning: ${problem.subject} ${problem.reason}. Fix: ${problem.fix}.`);
  await forEachConcurrently(
    listRestartedDeployments(snapshot).filter((deployment) => !unrestorable.has(deployment)),
    (deployment) => restoreFields(api, deployment),
  );
}
