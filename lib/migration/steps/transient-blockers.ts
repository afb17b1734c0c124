import type { Problem } from "../../scheduler/problem";
import { hasStandbyPods, isStandby } from "../../scheduler/workloads/standby";
import { groupWorkloads, isOn } from "../../scheduler/workloads/workload";
import { getPodClock, listNewNodes, type Session } from "../session";
import { REPLICA_FAILURE_TIMEOUT_MS } from "../workload-status/restart";

/** Waits for those of a dry run's `blockers` that may end by themselves. Returns whether there were any. */
export async function waitForTransientBlockers(
  session: Session,
  blockers: readonly Problem[],
): Promise<boolean> {
  if (blockers.length === 0) return false;
  const startedAt = getPodClock(session);
  for (let hasWaited = false; ; hasWaited = true) {
    const transient = listTransientBlockers(session, blockers, getPodClock(session) - startedAt);
    if (transient.length === 0) return hasWaited;
    session.progress.enterStep("waiting for new pods to start");
    session.progress.reportWait(() => transient);
    await session.cache.watchChanges(session.api, 1);
  }
}

function listTransientBlockers(session: Session, blockers: readonly Problem[], waitedMs: number): Problem[] {
  const { snapshot } = session.cache;
  const workloads = groupWorkloads(snapshot);
  const isOnNewNode = isOn(listNewNodes(session));
  return blockers.filter(({ subject }) => {
    const workload = workloads.get(subject);
    if (!workload) return false;
    if (workload.controller?.rollout?.replicaFailure) return waitedMs < REPLICA_FAILURE_TIMEOUT_MS;
    // A pod that was pending until the new pool existed looks like a standby while it starts.
    const isStarting =
      hasStandbyPods(workload, snapshot) &&
      workload.pods.filter((pod) => isStandby(pod, snapshot)).every(isOnNewNode);
    return isStarting && waitedMs < session.options.podTimeoutMs;
  });
}
