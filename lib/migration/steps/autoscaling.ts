// GKE grows the cheapest pool that fits, which may be the old one. So its autoscaling is off during a move.
import { ApiError, isBusy, isRetryable, MAX_BACKOFF_MS } from "../../kubernetes/api-client";
import { getGke } from "../../kubernetes/clients";
import type { GkeClient } from "../../kubernetes/gke";
import { type Cloud, detectCloud } from "../../scheduler/labels";
import type { Node } from "../../scheduler/objects";
import type { GkeAutoscaling } from "../../scheduler/placement/gke-pool";
import { createFailure, Failure, type Problem } from "../../scheduler/problem";
import { patchNodes, readPausedPools } from "../node-records";
import { listNodes, type Session } from "../session";

/** How long a change of autoscaling that the run can do without waits for another operation on the cluster. */
const BUSY_TIMEOUT_MS = 180_000;

export async function pauseAutoscaling(session: Session, pool: string, nodes: Node[]): Promise<void> {
  if (!(await tryPauseAutoscaling(session, pool, nodes, BUSY_TIMEOUT_MS)) && nodes[0])
    session.reporter.logMessage(
      formatPauseWarning(pool, nodes[0], "since GKE is busy with another operation"),
    );
}

/**
 * Call it whenever a pool that a rollback has cordoned gains a node. Pods that are down may be waiting to return, so
 * a request that GKE rejects as busy is not repeated until the next call.
 */
export async function stopPoolGrowth(session: Session, pool: string, nodes: Node[]): Promise<void> {
  const { pausedPools } = session.state;
  if (pausedPools.has(pool) || (await tryPauseAutoscaling(session, pool, nodes, 0))) return;
  if (!pausedPools.get(pool)) pausedPools.delete(pool);
}

/** Returns false if GKE was busy for `busyTimeoutMs`. */
async function tryPauseAutoscaling(
  session: Session,
  pool: string,
  nodes: Node[],
  busyTimeoutMs: number,
): Promise<boolean> {
  const { reporter, state } = session;
  const gke = getGke(session);
  const autoscaling = await gke?.findAutoscaling(pool);
  state.pausedPools.set(pool, autoscaling ? undefined : readPausedPools(listNodes(session)).get(pool));
  if (!gke && nodes[0])
    reporter.logMessage(formatPauseWarning(pool, nodes[0], "for lack of Google credentials for its cluster"));
  if (!gke || !autoscaling) return true;
  // The setting is recorded before it changes, and on three nodes, since the autoscaler may still remove one.
  const listRecordNodes = (): Node[] =>
    nodes.slice(0, 3).flatMap(({ name }) => session.cache.nodes.items.get(name) ?? []);
  await patchNodes(session, listRecordNodes(), () => ({ autoscaling }));
  const markPaused = (): void => void state.pausedPools.set(pool, autoscaling);
  const isPaused = await trySetAutoscaling(session, gke, pool, { enabled: false }, busyTimeoutMs, markPaused);
  if (isPaused) reporter.logMessage(`Paused the autoscaling of ${pool}.`);
  else if (!state.pausedPools.get(pool))
    await patchNodes(session, listRecordNodes(), () => ({ autoscaling: null }));
  return isPaused;
}

/**
 * Returns false if GKE was busy for `busyTimeoutMs`, which counts against no other timeout. `onChange` is called
 * after each request that may have taken effect.
 */
async function trySetAutoscaling(
  { clock, deadline }: Session,
  gke: GkeClient,
  pool: string,
  autoscaling: GkeAutoscaling,
  busyTimeoutMs: number,
  onChange?: () => void,
): Promise<boolean> {
  const expiresAt = clock.now() + busyTimeoutMs;
  try {
    await gke.setAutoscaling(pool, autoscaling, (response) => {
      if (!isBusy(response)) {
        onChange?.();
        return isRetryable(response);
      }
      deadline.pauseTimer(MAX_BACKOFF_MS);
      return clock.now() < expiresAt;
    });
    return true;
  } catch (error) {
    if (error instanceof ApiError && isBusy(error.response)) return false;
    throw error;
  }
}

const PAUSE_COMMANDS: Record<Cloud, (pool: string) => string> = {
  gke: (pool) => `gcloud container node-pools update ${pool} --cluster CLUSTER --no-enable-autoscaling`,
  eks: (pool) =>
    `aws eks update-nodegroup-config --cluster-name CLUSTER --nodegroup-name ${pool} --scaling-config maxSize=ITS_SIZE_NOW`,
  aks: (pool) =>
    `az aks nodepool update --resource-group GROUP --cluster-name CLUSTER --name ${pool} --disable-cluster-autoscaler`,
};

function formatPauseWarning(pool: string, { labels }: Node, gkeCause: string): string {
  const cloud = detectCloud(labels);
  const cause = cloud === "gke" ? `, ${gkeCause}` : "";
  const advice = cloud ? ` If it autoscales, run: ${PAUSE_COMMANDS[cloud](pool)}` : "";
  return `Cannot pause the autoscaler of ${pool}${cause}. A node that it adds is emptied too, so a pod may move twice.${advice}`;
}

export async function resumeAutoscaling(
  session: Session,
  paused: ReadonlyMap<string, GkeAutoscaling | undefined>,
): Promise<{ resumed: string[]; problems: Problem[] }> {
  const { api, reporter, state } = session;
  const gke = getGke(session);
  const resumed: string[] = [];
  const problems: Problem[] = [];
  for (const [pool, autoscaling] of paused) {
    const isOwnPause = state.pausedPools.get(pool) !== undefined;
    // GKE rejected this run's pause, which was recorded before it was requested.
    if (!autoscaling || (state.pausedPools.has(pool) && !isOwnPause)) continue;
    try {
      if (!gke) throw createFailure("The migration", "has no Google credentials for the cluster", "");
      // An earlier run's record does not show whether GKE accepted the pause.
      if (isOwnPause || !(await trySetAutoscaling(session, gke, pool, autoscaling, BUSY_TIMEOUT_MS))) {
        if (!isOwnPause && (await gke.findAutoscaling(pool))) continue;
        await gke.setAutoscaling(pool, autoscaling);
      }
      reporter.logMessage(`Restored the autoscaling of ${pool}.`);
      resumed.push(pool);
    } catch (error) {
      if (!(error instanceof Failure) || api.signal.aborted) throw error;
      // If autoscaling is still on, the pause was rejected too, and there is nothing to restore.
      if (await gke?.findAutoscaling(pool).catch(() => undefined)) continue;
      const cause = error.problems.map(({ subject, reason }) => `${subject} ${reason}`).join("; ");
      problems.push({
        subject: `The pool ${pool}`,
        reason: `still has its autoscaling off. ${cause}`,
        fix: `set the pool's autoscaling back to ${JSON.stringify(autoscaling)}`,
      });
    }
  }
  return { resumed, problems };
}
