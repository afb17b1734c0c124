import { formatEvictOverride, formatOption } from "../contract/option-messages";
import type { MigrationPolicy } from "../contract/migration-policy";
import { CORDON, toleratesTaint } from "./filters";
import type { OptionalResource, Pod, Snapshot } from "./objects";
import { type Destination, simulateScheduling } from "./placement";
import type { Placement } from "./placement/destination";
import { describePreemptionRisk } from "./placement/preemption";
import { canScheduleSurgePod } from "./placement/surge";
import type { Diagnosis, Problem } from "./problem";
import { chooseMoveMethod, isLeftToFinish, getWorkloadKind } from "./workloads";
import { Budgets } from "./workloads/budgets";
import { findDataLoss } from "./workloads/host-data";
import { findRequestRisk } from "./workloads/services";
import type { Decision } from "./workloads/kind";
import { isUp, getDesiredReplicas, type Workload, groupWorkloads } from "./workloads/workload";

interface WorkloadPlan {
  readonly workload: Workload;
  readonly decision: Decision;
  readonly sourcePods: readonly Pod[];
  /** Its Ready pods, on all nodes. */
  readonly ready: number;
}

export interface SimulationResult extends Placement {
  /** In the order in which they start. */
  readonly intents: readonly WorkloadPlan[];
  /** Every reason not to start: `unschedulable`, `dataLosses`, and the workloads that cannot be moved. */
  readonly blockers: Problem[];
  /** The workloads that keep data on the source nodes, and have no consent to lose it. */
  readonly dataLosses: Problem[];
  /** The user's workloads that may have no Ready pod for a while. */
  readonly interruptions: Problem[];
  /** The same for the cloud's add-ons. No workload outside these two lists may lose its last Ready pod. */
  readonly managedInterruptions: Problem[];
  /** Sentences that inform, and fail nothing. They include `managedInterruptions`. */
  readonly notes: string[];
  /** What may stall the migration until its timeout. */
  readonly delays: Problem[];
  /** One message for each check that a missing permission disables. */
  readonly skippedChecks: string[];
  /** The workloads whose surge pod is unschedulable, so that a restart would never finish. */
  readonly surgeUnschedulable: ReadonlySet<string>;
}

/** A result without its pods, which would otherwise stay in memory for the whole migration. */
export interface SimulationSummary extends Omit<SimulationResult, "intents"> {
  /** In the order in which they start. */
  readonly moves: readonly {
    readonly workload: string;
    readonly method: Decision["method"];
    readonly pods: number;
  }[];
}

/** A dry run of a migration: a pure function of a snapshot. It reports a blocker only where failure is certain. */
export function simulateMigration(
  snapshot: Snapshot,
  isOnSource: (pod: Pod) => boolean,
  destination: Destination,
  policy: MigrationPolicy,
): SimulationResult {
  const pdbs = new Budgets(snapshot);
  const surgeUnschedulable = new Set<string>();
  const intents = [...groupWorkloads(snapshot).values()].flatMap((workload): WorkloadPlan | [] => {
    const sourcePods = workload.pods.filter((pod) => isOnSource(pod) && pod.deletedAt === undefined);
    if (sourcePods.length === 0) return [];
    const ready = workload.pods.filter((pod) => isUp(pod, snapshot) && !pod.runsToCompletion).length;
    const target = Math.min(ready, getDesiredReplicas(workload) ?? ready);
    const canScheduleSurge = (pod: Pod): boolean => {
      if (!canScheduleSurgePod(pod, snapshot, destination)) surgeUnschedulable.add(workload.key);
      return !surgeUnschedulable.has(workload.key);
    };
    const kind = getWorkloadKind(workload);
    const context = { workload, kind, sourcePods, target, snapshot, pdbs, policy, canScheduleSurge };
    return { workload, sourcePods, ready, decision: chooseMoveMethod(context) };
  });

  // Only Ready pods that will be recreated need a new node.
  const replaced = intents.flatMap(({ workload, sourcePods }) =>
    getWorkloadKind(workload).recreatesPods
      ? sourcePods.filter((pod) => isUp(pod, snapshot) && !pod.runsToCompletion)
      : [],
  );
  const restarted = intents.flatMap(({ workload, decision }) =>
    decision.method === "restart" ? workload.key : [],
  );
  const placement = simulateScheduling(replaced, snapshot, destination, new Set(restarted));
  const collectProblems = (getDiagnosis: (plan: WorkloadPlan) => Diagnosis | undefined): Problem[] =>
    intents.flatMap((plan) => {
      const diagnosis = getDiagnosis(plan);
      return diagnosis ? { subject: plan.workload.key, ...diagnosis } : [];
    });
  intents.sort(compareCanaryOrder);
  const dataLosses = collectProblems(({ workload, sourcePods }) =>
    findDataLoss(workload, sourcePods, snapshot, policy),
  );
  const managedInterruptions = collectProblems(({ decision: { interruption }, workload }) =>
    workload.controller?.isCloudManaged && interruption
      ? { ...interruption, reason: `is managed by the cloud, and ${interruption.reason}` }
      : undefined,
  );
  const requestRisks = intents.flatMap(({ workload, decision }) => {
    const isExempt = workload.controller?.isCloudManaged || decision.method === "wait";
    const reason = isExempt ? undefined : findRequestRisk(workload, snapshot);
    return reason ? { subject: workload.key, reason } : [];
  });
  return {
    ...placement,
    intents,
    dataLosses,
    managedInterruptions,
    notes: [
      ...[...managedInterruptions, ...requestRisks].map(({ subject, reason }) => `${subject} ${reason}.`),
      ...describePreemptionRisk(replaced, snapshot, destination),
    ],
    blockers: [
      ...placement.unschedulable,
      ...dataLosses,
      ...collectProblems(({ decision }) => (decision.method === "refuse" ? decision.blocker : undefined)),
    ],
    interruptions: collectProblems(({ decision, workload }) =>
      workload.controller?.isCloudManaged ? undefined : decision.interruption,
    ),
    delays: collectProblems((plan) => findDelay(plan, policy)),
    skippedChecks: snapshot.forbiddenResources.map(
      (resource) => `Without the permission to list ${resource}, ${WITHOUT_PERMISSION[resource]}`,
    ),
    surgeUnschedulable,
  };
}

const WITHOUT_PERMISSION: Readonly<Record<OptionalResource, string>> = {
  ReplicaSets:
    "a pod's Deployment is known only by its labels, and an operator's workload that scales down meanwhile fails the move",
  DaemonSets: "a DaemonSet that would get no pod on the new nodes goes unnoticed",
  CronJobs: "a CronJob that could not run on the new nodes goes unnoticed",
  ResourceQuotas: "a quota with no room for a restart's second pod fails the move",
  Services:
    "workloads that serve admission webhooks are not recognised, and load balancers are assumed to exist",
  Ingresses: "load balancers are assumed to exist",
  "webhook configurations": "workloads that serve admission webhooks are not recognised",
};

/** Sorts the best canary first: an unblocked workload on which one moved pod has the least impact. */
export function compareCanaryOrder(
  a: Pick<WorkloadPlan, "decision" | "ready">,
  b: Pick<WorkloadPlan, "decision" | "ready">,
): number {
  return getCanaryRank(a.decision) - getCanaryRank(b.decision) || b.ready - a.ready;
}

function getCanaryRank(decision: Decision): number {
  if (decision.method === "wait" || decision.method === "refuse") return 4;
  if (decision.interruption) return 3;
  if (decision.method === "restart") return 1;
  return decision.blockingPdb ? 2 : 0;
}

export const TOLERATES_CORDON: Diagnosis = {
  reason: "tolerates a cordon, so its evicted pods may be scheduled on the cordoned nodes again",
  fix: `narrow its tolerations, so that they leave out ${CORDON.key}`,
};

function findDelay(plan: WorkloadPlan, policy: MigrationPolicy): Diagnosis | undefined {
  const { workload, sourcePods, decision } = plan;
  const blockingPod = sourcePods.find(
    (pod) => isLeftToFinish(pod, workload.key, policy) && !pod.runsToCompletion,
  );
  if (blockingPod) {
    const cause = blockingPod.isSafeToEvict
      ? `is set to wait in ${formatOption("overrides", policy.syntax)}`
      : "is marked not safe to evict";
    return {
      reason: `${cause}, and its pod ${blockingPod.name} does not end by itself, so no other pod moves until that one is gone`,
      fix: `delete the pod when that is safe, or use ${formatEvictOverride(workload.key, policy.syntax)}`,
    };
  }
  if (decision.method === "evict" && decision.blockingPdb)
    return {
      reason: `moves only if its operator lets it: ${decision.blockingPdb.reason}`,
      fix: "check that the operator acts on a cordon, or loosen the PodDisruptionBudget",
    };
  const mayReturn =
    getWorkloadKind(workload).recreatesPods &&
    sourcePods.some(({ requirements }) => toleratesTaint(requirements, CORDON));
  return mayReturn ? TOLERATES_CORDON : undefined;
}
