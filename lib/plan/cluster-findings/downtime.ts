// Finds the workloads that block a pool's handover, and those that it interrupts.
import { DEFAULT_POLICY } from "../../contract/migration-policy";
import type { PlanIndex } from "../plan-index";
import { isMigratedBeforeDelete } from "../pools/delete-order";
import { findHandover, findMigration, type Handover } from "../pools/handover";
import { findMigratingSuccessor } from "../pools/successors";
import { isCreated, isRemoval } from "../actions";
import type { Pod, Snapshot } from "../../scheduler/objects";
import type { Problem } from "../../scheduler/problem";
import type { SimulationResult } from "../../scheduler/simulate";
import { Budgets } from "../../scheduler/workloads/budgets";
import { isUp } from "../../scheduler/workloads/workload";
import type { PoolDisruption } from "./planned-cluster";
import { isEmptiedByStage, type Staging } from "./staging";

/** What moves the pods. With "cloud", the cloud evicts them as it deletes the pool. */
type HandoverKind = "migrate" | "cloud" | "none";

interface PoolHandover extends Pick<Handover, "policy" | "isPolicyKnown"> {
  readonly kind: HandoverKind;
}

/** A custom command counts as no handover, as does a migration that would not find the source nodes. */
export function getDisruptionHandover(
  planIndex: PlanIndex,
  { address, sourcePools }: PoolDisruption,
  staging?: Staging,
): PoolHandover {
  const isEmptied = staging !== undefined && isEmptiedByStage(staging, address);
  const removed = sourcePools.find(({ resource }) => isRemoval(resource))?.resource;
  // A successor's migration moves the pods, if the delete waits for it.
  const successor =
    removed &&
    (isEmptied || isMigratedBeforeDelete(planIndex, removed)) &&
    findMigratingSuccessor(planIndex, removed);
  const inherited = successor && findHandover(planIndex, successor);
  if (inherited) return { ...inherited, kind: "migrate" };
  if (isEmptied) return { kind: "migrate", policy: staging.policy, isPolicyKnown: true };
  const pool = planIndex.allPools.find((candidate) => candidate.address === address && isCreated(candidate));
  const old = pool && planIndex.findSourcePool(pool);
  const migration = pool && old && findMigration(planIndex, pool, old);
  if (migration) return { ...migration, kind: "migrate" };
  const kind = sourcePools[0]?.resource.cloud.pool.evictsOnDelete ? "cloud" : "none";
  return { kind, policy: DEFAULT_POLICY, isPolicyKnown: true };
}

const USE_A_MIGRATION =
  "give the pool handover: Handover.migrate(), or run keepers migrate before the old pool is deleted";

/** `isOnDeletedNode` covers every pool that the plan deletes, because a workload may run on several. */
export function estimateDowntime(
  kind: HandoverKind,
  { blockers, unschedulable, dataLosses, interruptions, intents }: SimulationResult,
  snapshot: Snapshot,
  isOnDeletedNode: (pod: Pod) => boolean,
): Record<"blocked" | "interrupted", Problem[]> {
  if (kind === "migrate") {
    const reported = new Set([...unschedulable, ...dataLosses]);
    return { blocked: blockers.filter((blocker) => !reported.has(blocker)), interrupted: interruptions };
  }

  const evicts = kind === "cloud";
  const budgets = new Budgets(snapshot);
  const isUnavailable = (pod: Pod): boolean => isOnDeletedNode(pod) || !isUp(pod, snapshot);
  const blocked: Problem[] = [];
  const interrupted: Problem[] = [];
  for (const { workload, sourcePods, ready } of intents) {
    const subject = workload.key;
    const pod = sourcePods.find((candidate) => isUp(candidate, snapshot));
    if (!pod) continue;
    const veto = evicts ? budgets.findBlockingPdb(pod, workload) : undefined;
    const isProtectedByBudget =
      evicts &&
      budgets.listCovering(pod).some((budget) => budgets.countAllowedEvictions(budget, workload) < ready);
    if (veto?.isCertain)
      blocked.push({
        subject,
        reason: `cannot be evicted: ${veto.reason}`,
        fix: `change its PodDisruptionBudget to allow an eviction, or ${USE_A_MIGRATION}`,
      });
    else if (!isProtectedByBudget && workload.pods.every(isUnavailable)) {
      const cause = evicts
        ? "no PodDisruptionBudget stops them from being evicted together"
        : "nothing moves them before their nodes are deleted";
      const reason = `will lose every Ready pod (${ready}): ${cause}`;
      interrupted.push({ subject, reason, fix: USE_A_MIGRATION });
    }
  }
  return { blocked, interrupted };
}
