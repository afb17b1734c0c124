// Sends a round's evictions and restarts. It changes no state of the loop, and returns the results.
import { type ApiClient, REQUEST_INTERVAL_MS } from "../kubernetes/api-client";
import { awaitAll, forEachConcurrently } from "../kubernetes/concurrency";
import {
  restartDeployment,
  restoreFields,
  type StartedRollout,
  undoRestart,
} from "../kubernetes/deployments";
import { deletePod, evictPod } from "../kubernetes/pods";
import type { Pod } from "../scheduler/objects";
import { type Action, listFinishedRestarts } from "./next-actions";
import type { Round } from "./round";
import { getPodClock, type Session } from "./session";
import type { EvictionRejection, View } from "./view";
import type { WorkloadStatus } from "./workload-status";

export interface ActionResults {
  /** The workloads for which a Ready pod's move was requested, with the rollout if that was a restart. */
  readonly moves: Map<WorkloadStatus, StartedRollout | undefined>;
  /** Both are keyed by pod uid. */
  readonly evicted: Set<string>;
  readonly rejections: Map<string, EvictionRejection>;
}

interface Execution {
  readonly session: Session;
  readonly api: ApiClient;
  readonly view: View;
  readonly results: ActionResults;
}

/** An action that could not be sent within this time is dropped, and decided again on a fresh snapshot. */
const ACTION_EXPIRY_MS = 10_000;
class ActionExpiredError extends Error {}

export async function executeActions(
  session: Session,
  actions: readonly Action[],
  round: Round,
): Promise<ActionResults> {
  const { view } = round;
  const seconds = Math.max(Math.floor((actions.length * REQUEST_INTERVAL_MS) / 1000), 1);
  const expiresAt = view.wallClock + seconds * 1000 + ACTION_EXPIRY_MS;
  const api = session.api.withWriteGuard(async (signal) => {
    await session.lock.waitUntilHeld(signal);
    if (session.clock.now() > expiresAt) throw new ActionExpiredError();
  });
  const ignoreExpiry = (error: unknown): void => {
    if (!(error instanceof ActionExpiredError)) throw error;
  };
  const results: ActionResults = { moves: new Map(), evicted: new Set(), rejections: new Map() };
  // The writes start a microtask later, so that the watches, which last the longest, are queued first.
  const writes = Promise.resolve().then(() =>
    awaitAll([
      forEachConcurrently(actions, (action) =>
        executeAction(action, { session, api, view, results }).catch(ignoreExpiry),
      ),
      forEachConcurrently(listFinishedRestarts(round), (deployment) =>
        restoreFields(api, deployment).catch(ignoreExpiry),
      ),
    ]),
  );
  await awaitAll([session.cache.watchChanges(session.api, seconds, writes), writes]);
  return results;
}

async function executeAction(action: Action, execution: Execution): Promise<void> {
  const { session, api, view, results } = execution;
  const { status } = action;
  const { workload, decision, pods, stability } = status;
  const deployment = workload.controller;
  if (action.method === "undo-restart") return void (deployment && (await undoRestart(api, deployment)));

  if (action.method === "restart" || pods.toMove.includes(action.pod)) {
    results.moves.set(status, undefined);
    // The dry run has announced any other downtime.
    if (decision.interruption && (view.rules.isUndo || status.restart.failure))
      logOnce(session, `${workload.key} ${decision.interruption.reason}.`);
  }
  if (action.method === "evict") return executeEviction(action.pod, status, execution);

  if (decision.method === "restart" && decision.blockingPdb)
    logOnce(session, `${workload.key} moves by a rolling restart, although ${decision.blockingPdb.reason}.`);
  // The replacements of pods that were already crash-looping need not prove stable.
  const stableMs =
    stability.exemptCount > 0 ? 0 : Math.max(view.policy.stableMs, view.rules.getMinReadyMs?.() ?? 0);
  if (deployment) results.moves.set(status, await restartDeployment(api, deployment, stableMs));
}

async function executeEviction(pod: Pod, status: WorkloadStatus, execution: Execution): Promise<void> {
  const { session, api, view, results } = execution;
  const result = await evictPod(api, pod, view.pdbs.listCovering(pod).length);
  if (result.outcome === "evicted") results.evicted.add(pod.uid);
  if (result.outcome !== "denied-by-webhook" && result.outcome !== "rejected-by-pdb") return;

  const isByWebhook = result.outcome === "denied-by-webhook";
  const now = getPodClock(session);
  const previous = view.rejections.get(pod.uid);
  const firstAt = previous?.isByWebhook === isByWebhook ? previous.firstAt : now;
  results.rejections.set(pod.uid, { isByWebhook, message: result.message, firstAt, lastAt: now });
  const name = `${pod.name} (${status.workload.key})`;
  const denial = `The eviction of ${name} was denied, and will be tried again: ${result.message}.`;
  if (isByWebhook) return logOnce(session, denial, pod.uid);

  // Deleting an unready pod does not reduce availability, and its workload cannot recover on the failed nodes.
  if (!view.rules.isUndo || !status.pods.unready.includes(pod)) return;
  const notice = `Deleting ${name}, which is not Ready, although its PodDisruptionBudget allows no eviction.`;
  logOnce(session, notice);
  if (await deletePod(api, pod)) results.evicted.add(pod.uid);
}

function logOnce({ state, reporter }: Session, message: string, key = message): void {
  if (!state.loggedKeys.has(key)) reporter.logMessage(message);
  state.loggedKeys.add(key);
}
