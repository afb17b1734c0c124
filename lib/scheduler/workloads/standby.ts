// A Deployment whose replicas elect a leader, and are Ready only while they lead. A rolling restart of it never
// finishes, since its new pod stays a standby for as long as the old leader runs.
import type { Pod, Snapshot } from "../objects";
import type { BlockingPdb } from "./budgets";
import { type Decision, type FailedRestart, type MoveContext, planEviction, rejectMove } from "./kind";
import { isOwnedByOperator, isUp, type Workload } from "./workload";

export const ONLY_LEADER_IS_READY: FailedRestart = {
  reason:
    "its other replicas are not Ready, as under leader election, so a new pod may not become Ready either",
  fix: "make its standby pods pass their readiness probe",
  mayEvict: true,
};

/** Whether a pod is not Ready although it has a working node, and no container of it reports an error. */
export function isStandby(
  { isReady, deletedAt, nodeName = "", notReadyCause }: Pod,
  { nodes }: Snapshot,
): boolean {
  const hasError = notReadyCause?.container !== undefined && notReadyCause.reason !== "ContainerCreating";
  return !isReady && deletedAt === undefined && !hasError && nodes.get(nodeName)?.state === "ready";
}

/** The cloud's add-ons are Ready on every replica, and would be evicted without consent. */
export function hasStandbyPods({ controller, pods }: Workload, snapshot: Snapshot): boolean {
  if (!controller?.rollout || controller.replicas < 2 || controller.isCloudManaged) return false;
  return (
    pods.some((pod) => isStandby(pod, snapshot)) && pods.filter((pod) => isUp(pod, snapshot)).length === 1
  );
}

export function planLeaderEviction(
  context: MoveContext,
  leader: Pod,
  blockingPdb: BlockingPdb | undefined,
): Decision {
  const { reason, fix } = ONLY_LEADER_IS_READY;
  // A PodDisruptionBudget counts each standby as disrupted, so its status will not improve.
  const pdb = context.pdbs.listCovering(leader).find(({ disruptionsAllowed }) => disruptionsAllowed < 1);
  if (pdb && !pdb.isOwnedByOperator && !isOwnedByOperator(context.workload))
    return rejectMove(
      `cannot be moved: its PodDisruptionBudget ${pdb.name} allows no eviction of its only Ready pod, and ${reason}`,
      `set minAvailable: 0 in that PodDisruptionBudget, or ${fix}`,
    );
  const decision = planEviction(context, blockingPdb, ONLY_LEADER_IS_READY);
  return decision.interruption ? { ...decision, interruption: { ...decision.interruption, fix } } : decision;
}
