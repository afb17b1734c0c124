// Which workloads may move now:
//   1. One canary, alone, until its replacement is Ready.
//   2. Every workload without downtime, concurrently.
//   3. Workloads with downtime, once the others are stable, and one at a time in each namespace. One that serves an
//      admission webhook moves alone. Those that share an exclusive volume move together, even as the canary.
//   4. Pods that nothing recreates, since their eviction cannot be rolled back.
// A workload that may have to preempt precedes all of lower priority (priority.ts). Neither 3 nor 4 proceeds while a
// preempted workload is unstable.
import { groupBy } from "../../scheduler/collections";
import type { Snapshot } from "../../scheduler/objects";
import { listInsufficientQuotas } from "../../scheduler/workloads/quotas";
import { listServices } from "../../scheduler/workloads/services";
import { parseWorkloadKey } from "../../scheduler/workloads/workload";
import type { Round } from "../round";
import type { WorkloadStatus } from "../workload-status";
import { getPriority, isMoving, limitByPriority } from "./priority";

type Statuses = readonly WorkloadStatus[];

interface Batch {
  readonly workloads: Statuses;
  /** True until a replacement pod has shown that the new nodes can run pods. */
  readonly needsCanary: boolean;
}

export function selectBatch({ statuses, view, preemptions }: Round): Batch {
  const { snapshot } = view;
  const mayInterrupt = view.rules.isUndo || preemptions.waits.length === 0;
  const pending = statuses.filter(({ progress }) => !progress.hasMoved);
  const replaced = limitByPriority(
    pending.filter(({ kind }) => kind.recreatesPods),
    snapshot,
  );
  if (replaced.length === 0) return { workloads: mayInterrupt ? pending : [], needsCanary: false };

  const withoutDowntime = replaced.filter(({ progress }) => !progress.hasDowntime);
  const needsCanary = !statuses.some(
    ({ progress, stability, counts }) =>
      progress.hasReadyReplacement &&
      (withoutDowntime.length > 0 || stability.stable > counts.initial.readyElsewhere),
  );
  if (withoutDowntime.length > 0 || !mayInterrupt)
    return { workloads: limitByQuotas(withoutDowntime, statuses, snapshot), needsCanary };

  const selected = limitToOnePerNamespace(withWebhookAlone(replaced, snapshot));
  const withDowntime = pending.filter(({ kind, progress }) => kind.recreatesPods && progress.hasDowntime);
  const listPeers = (members: Statuses): Statuses => listVolumePeers(members, withDowntime, snapshot);
  if (!needsCanary || view.rules.isUndo)
    return {
      workloads: limitByQuotas([...selected, ...listPeers(selected)], statuses, snapshot),
      needsCanary,
    };

  // Workloads that share a volume are the canary together, unless another can be it alone.
  const moving = selected.filter(isMoving);
  const candidates = moving.length > 0 ? moving : selected;
  const independent = candidates.filter((status) => listPeers([status]).length === 0);
  if (independent.length > 0)
    return { workloads: limitByQuotas(independent, statuses, snapshot), needsCanary };
  const canaries = moving.length > 0 ? moving : selected.slice(0, 1);
  return { workloads: [...canaries, ...listPeers(canaries)], needsCanary: false };
}

/** While a webhook is down, no other pod may be created. */
function withWebhookAlone(workloads: Statuses, snapshot: Snapshot): Statuses {
  const webhooks = workloads.filter((status) => servesWebhook(status, snapshot));
  if (webhooks.length === 0) return workloads;
  const started = workloads.filter(({ progress }) => progress.hasStarted);
  return started.length > 0 ? started : webhooks.slice(0, 1);
}

const servesWebhook = ({ workload }: WorkloadStatus, snapshot: Snapshot): boolean =>
  [...workload.pods, ...(workload.controller ? [workload.controller.template] : [])].some((pod) =>
    listServices(pod, snapshot).some(({ isWebhook }) => isWebhook),
  );

/** Workloads of one pod each may form a quorum. */
function limitToOnePerNamespace(workloads: Statuses): Statuses {
  const byNamespace = groupBy(workloads, ({ workload }) => parseWorkloadKey(workload.key)[1]);
  return [...byNamespace.values()].flatMap((members) => {
    const moving = members.filter(isMoving);
    return moving.length > 0 ? moving : members.sort(compareDowntimeOrder).slice(0, 1);
  });
}

/** The other `workloads` that share an exclusive volume with one of `members`. It detaches only once all have stopped. */
function listVolumePeers(members: Statuses, workloads: Statuses, { claims }: Snapshot): Statuses {
  const listExclusiveClaims = ({ workload }: WorkloadStatus): string[] =>
    (workload.controller ? [workload.controller.template, ...workload.pods] : workload.pods)
      .flatMap((pod) => pod.claims)
      .filter((name) => claims.get(name)?.isExclusive);
  const memberClaims = new Set(members.flatMap(listExclusiveClaims));
  return workloads.filter(
    (status) =>
      !members.includes(status) && listExclusiveClaims(status).some((name) => memberClaims.has(name)),
  );
}

const hasPodAffinity = ({ pods }: WorkloadStatus): boolean =>
  pods.toMove.some(({ requirements }) => requirements.hasPodAffinity);

/** A pod with required pod affinity can only follow. The order is fixed, since an eviction's response may be lost. */
const compareDowntimeOrder = (a: WorkloadStatus, b: WorkloadStatus): number =>
  Number(hasPodAffinity(a)) - Number(hasPodAffinity(b)) ||
  getPriority(b) - getPriority(a) ||
  (a.workload.key < b.workload.key ? -1 : 1);

/**
 * A pod counts against a quota until it is deleted. If a quota cannot hold every old pod and its replacement,
 * restarts come after the evictions, one at a time.
 */
function limitByQuotas(workloads: Statuses, statuses: Statuses, snapshot: Snapshot): Statuses {
  if (snapshot.quotas.size === 0) return workloads;
  const batch = new Set(workloads);
  const active = statuses.filter(
    (status) => batch.has(status) || (status.progress.hasStarted && status.pods.terminating.length > 0),
  );
  const deferred = new Set<WorkloadStatus>();
  for (const sameNamespace of groupBy(active, ({ workload }) => workload.pods[0]?.namespace).values()) {
    const oldPods = sameNamespace.flatMap(({ pods }) => [...pods.onSource, ...pods.terminating]);
    if (listInsufficientQuotas(oldPods, snapshot).length === 0) continue;
    const unstarted = sameNamespace.filter(
      ({ decision, progress }) => decision.method === "restart" && !progress.hasStarted,
    );
    const isNothingMoving = unstarted.length === sameNamespace.length;
    for (const status of unstarted.slice(isNothingMoving ? 1 : 0)) deferred.add(status);
  }
  return workloads.filter((status) => !deferred.has(status));
}
