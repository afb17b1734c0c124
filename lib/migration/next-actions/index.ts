// Selects a round's actions from each workload's status.
import { groupBy } from "../../scheduler/collections";
import type { Controller, Pod, PodDisruptionBudget } from "../../scheduler/objects";
import { compareCanaryOrder } from "../../scheduler/simulate";
import { hasRestartRecord, isOwnRestart } from "../../scheduler/workloads/restart";
import type { Round } from "../round";
import type { View } from "../view";
import type { WorkloadStatus } from "../workload-status";
import { isFailing } from "../workload-status/pod-history";
import { selectBatch } from "./order";

export type Action =
  | { readonly method: "evict"; readonly status: WorkloadStatus; readonly pod: Pod }
  | { readonly method: "restart"; readonly status: WorkloadStatus }
  | { readonly method: "undo-restart"; readonly status: WorkloadStatus };

const EVICTION_RETRY_MS = 5000;

/** A webhook's denial often means that an operator is moving the pod, so for this long it counts as being evicted. */
const OPERATOR_GRACE_MS = 30_000;

/** How much of each PDB's `disruptionsAllowed` is in use. */
type UsedDisruptions = Map<PodDisruptionBudget, number>;

export function listNextActions(round: Round): Action[] {
  const { statuses, view } = round;
  // A round reads every pod, so a larger cluster gets longer rounds and not more of them. The limit keeps each action's
  // snapshot fresh.
  const limit = Math.max(50, Math.ceil(view.snapshot.pods.size / 50));
  const { workloads, needsCanary } = selectBatch(round);
  // A PDB counts a pod as healthy as soon as it is Ready, so each pod that is not yet stable uses a disruption.
  const used: UsedDisruptions = new Map();
  for (const { stability } of statuses)
    for (const pod of stability.stabilizing)
      if (!stability.provisional.includes(pod)) useDisruption(view.pdbs.listCovering(pod), used);

  if (!view.rules.isUndo && needsCanary) {
    const started = workloads.find(({ progress }) => progress.hasStarted && progress.isWaiting);
    for (const status of started ? [started] : workloads.toSorted(compareCanaries)) {
      const actions = listWorkloadActions(status, view, used);
      if (actions.length > 0) return actions.slice(0, limit);
    }
    return [];
  }

  // Evicting an unready pod does not reduce availability, so it does not wait for its workload's batch.
  const batch = new Set(workloads);
  const actions = statuses.flatMap((status) =>
    status.kind.recreatesPods && !batch.has(status) ? listUnreadyEvictions(status, view) : [],
  );
  for (const status of workloads.toSorted(compareSlowestFirst)) {
    if (actions.length >= limit) break;
    actions.push(...listWorkloadActions(status, view, used));
  }
  return sortRoundRobin(actions.slice(0, limit));
}

/**
 * Each eviction updates its PDB's status, and so does the controller just after it. An eviction that conflicts with
 * that update takes half a second longer, so those of one workload are sent as far apart as possible.
 */
function sortRoundRobin(actions: readonly Action[]): Action[] {
  return [...groupBy(actions, ({ status }) => status).values()]
    .flatMap((sameWorkload) => sameWorkload.map((action, index) => ({ action, index })))
    .sort((a, b) => a.index - b.index)
    .map(({ action }) => action);
}

/**
 * The Deployments whose fields can be restored now. One that has yet to move is left out, since the snapshot may not
 * show its latest restart.
 */
export function listFinishedRestarts({ view, statuses }: Round): Controller[] {
  const pending = statuses.filter(({ progress }) => !progress.hasMoved);
  const moving = new Set(pending.map(({ workload }) => workload.key));
  return [...view.snapshot.controllers.values()].filter(
    (controller) =>
      hasRestartRecord(controller) && !controller.rollout?.isUnfinished && !moving.has(controller.key),
  );
}

const compareCanaries = (a: WorkloadStatus, b: WorkloadStatus): number =>
  compareCanaryOrder(
    { decision: a.decision, ready: a.counts.ready },
    { decision: b.decision, ready: b.counts.ready },
  );

function useDisruption(pdbs: readonly PodDisruptionBudget[], used: UsedDisruptions): void {
  for (const pdb of pdbs) used.set(pdb, (used.get(pdb) ?? 0) + 1);
}

const isBlockedByOperator = ({ decision }: WorkloadStatus): boolean =>
  decision.method === "evict" && decision.blockingPdb !== undefined;

/** A quarter of its replicas, as in a Deployment's default rolling update. */
const getDefaultMaxUnavailable = ({ kind, counts }: WorkloadStatus): number =>
  kind.maxUnavailable ?? Math.max(Math.floor(counts.replicas / 4), 1);

const estimateRemainingRounds = (status: WorkloadStatus): number =>
  status.pods.toMove.length / getDefaultMaxUnavailable(status);

const compareSlowestFirst = (a: WorkloadStatus, b: WorkloadStatus): number =>
  Number(isBlockedByOperator(b)) - Number(isBlockedByOperator(a)) ||
  estimateRemainingRounds(b) - estimateRemainingRounds(a);

const isRetryDue = ({ uid }: Pod, { now, rejections }: View): boolean =>
  now >= (rejections.get(uid)?.lastAt ?? -Infinity) + EVICTION_RETRY_MS;

const listUnreadyEvictions = (status: WorkloadStatus, view: View): Action[] =>
  status.pods.unready.filter((pod) => isRetryDue(pod, view)).map((pod) => ({ method: "evict", status, pod }));

function listWorkloadActions(status: WorkloadStatus, view: View, used: UsedDisruptions): Action[] {
  const { decision, kind, workload, pods, restart } = status;
  if (!kind.recreatesPods && decision.method !== "evict") return [];
  const rollout = workload.controller?.rollout;
  if (restart.failure && rollout && isOwnRestart(rollout)) return [{ method: "undo-restart", status }];

  const unready = listUnreadyEvictions(status, view);
  if (unready.length > 0) return unready;
  if (pods.toMove.length === 0 || decision.method === "wait" || decision.method === "refuse") return [];
  if (decision.method === "restart" && !restart.isActive) return [{ method: "restart", status }];
  return selectPodsToEvict(status, view, used).map((pod) => ({ method: "evict", status, pod }));
}

function selectPodsToEvict(status: WorkloadStatus, view: View, used: UsedDisruptions): Pod[] {
  const { kind, workload } = status;
  const { toMove } = status.pods;
  const getDeniedDurationMs = ({ uid }: Pod): number | undefined => {
    const rejection = view.rejections.get(uid);
    return rejection?.isByWebhook ? view.now - rejection.firstAt : undefined;
  };
  const isLongDenied = (pod: Pod): boolean => (getDeniedDurationMs(pod) ?? 0) >= OPERATOR_GRACE_MS;

  const selectedPods: Pod[] = [];
  let evictionsLeft = countAllowedEvictions(status, view);
  for (const pod of [...toMove.filter((pod) => !isLongDenied(pod)), ...toMove.filter(isLongDenied)]) {
    if (evictionsLeft <= 0) break;
    if (kind.findUnreadyPredecessor?.(pod, workload)) continue;
    if (!isRetryDue(pod, view)) {
      if (getDeniedDurationMs(pod) !== undefined && !isLongDenied(pod)) evictionsLeft--;
      continue;
    }
    const pdbs = view.pdbs.listCovering(pod);
    const isAllowed = pdbs.every((pdb) => (used.get(pdb) ?? 0) < pdb.disruptionsAllowed);
    // An operator's webhook sees an eviction before the PDB rejects it, and may move the pod in response.
    if (!isAllowed && !(isBlockedByOperator(status) && view.pdbs.findBlockingPdb(pod, workload))) continue;
    useDisruption(pdbs, used);
    selectedPods.push(pod);
    evictionsLeft--;
  }
  return selectedPods;
}

/** How many more of a workload's Ready pods may be evicted now, ignoring its PDBs. */
function countAllowedEvictions(status: WorkloadStatus, view: View): number {
  const { decision, kind, stability } = status;
  const { available, target, replicas, expectedReady } = status.counts;
  if (!kind.recreatesPods) return Infinity;
  // A rolling restart stalls on a replica that was never Ready, so the old pods beyond `target` are evicted.
  if (decision.method === "restart") return target < replicas ? available - Math.max(target, 1) : 0;
  // A workload whose downtime was announced may lose its last Ready pod.
  if (decision.interruption) return available > 1 || !hasPendingReplacement(status) ? 1 : 0;
  // Provisional pods may yet crash together, so only a share of the workload is put at risk.
  const maxUnavailable = getMaxUnavailable(status, view);
  const maxAtRisk = Math.min(
    maxUnavailable + stability.provisional.length,
    Math.max(maxUnavailable, Math.floor(expectedReady * stability.shareAtRisk)),
  );
  return Math.min(maxAtRisk - Math.max(expectedReady - available, 0), available - 1);
}

/** A rollout in progress may still move a single replica with no downtime. */
const hasPendingReplacement = ({ stability, workload }: WorkloadStatus): boolean =>
  workload.controller?.rollout?.isUnfinished === true &&
  [...stability.stabilizing, ...stability.starting].some(
    (pod) => pod.nodeName && !isFailing(pod) && !stability.failed.includes(pod),
  );

/**
 * How many of a workload's pods may be unavailable. The API server also checks each eviction against the PDB, but
 * that counts a crash-looping pod as healthy whenever it is Ready.
 */
function getMaxUnavailable(status: WorkloadStatus, { pdbs }: View): number {
  const { workload, kind, pods, counts, progress } = status;
  if (!progress.hasReadyReplacement) return 1;
  const covering = pods.toMove.map((pod) => pdbs.listCovering(pod));
  const limits = covering.every(({ length }) => length > 0)
    ? [...new Set(covering.flat())].map((pdb) => pdbs.countAllowedEvictions(pdb, workload))
    : [getDefaultMaxUnavailable(status)];
  return Math.max(Math.min(...limits, kind.maxUnavailable ?? Infinity, counts.expectedReady - 1), 1);
}
