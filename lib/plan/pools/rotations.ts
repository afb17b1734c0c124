// Lists the pools that a plan replaces, with their node counts during the apply.
import { groupBy, sumBy } from "../../scheduler/collections";
import { createAttributeCause, listReplacementCauses } from "../causes";
import { type CloudChange, getPoolSize, isPool, countPoolNodes } from "../clouds";
import { formatOldName, hasNameCollision } from "../names";
import type { PlanIndex } from "../plan-index";
import type { DetailedRotation, NodeCounts, OldPool, Peak, Rotation, Stage } from "../report";
import { isCreated, createsFirst, isAbandoned, isDeleted, isUpdated } from "../actions";
import {
  canAutoscaleToFit,
  hasSecretSize,
  ignoresLiveSize,
  getInitialCount,
  countInitialZones,
} from "./capacity";
import { findHandover, respectsPdbsOnDelete } from "./handover";
import {
  isCycled,
  listCycleCauses,
  findTemporaryNameHolder,
  listPoolsSharingTemporaryName,
} from "./temporary-pools";

export function listRotations(planIndex: PlanIndex, includeDetails: boolean): DetailedRotation[] {
  return planIndex.allPools.flatMap((pool) => {
    const rotation = findRotation(planIndex, pool);
    if (!rotation) return [];
    return includeDetails ? { ...rotation, nodeCounts: getNodeCounts(planIndex, pool) } : rotation;
  });
}

function findRotation(planIndex: PlanIndex, pool: CloudChange): DetailedRotation | undefined {
  const { address } = pool;
  const sourcePool = isCreated(pool) && planIndex.findSourcePool(pool);
  if (sourcePool) {
    const safe = isCreatedFirst(pool) && !hasNameCollision(planIndex, pool);
    const handover = getHandoverKind(planIndex, pool);
    const old = planIndex.listDeletedPools(pool);
    const oldPools = old.some(isDeposed) && old.map((oldPool) => describeOldPool(planIndex, oldPool));
    const causes = listReplacementCauses(planIndex, pool);
    return {
      address,
      safe,
      causes,
      ...(handover && { handover }),
      ...(findHandover(planIndex, pool)?.isVerified && { verified: true }),
      ...(oldPools && { oldPools }),
      ...(respectsPdbsOnDelete(sourcePool) && !isAbandoned(sourcePool) && { drainRespectsPdbs: true }),
    };
  }
  const causes = listCycleCauses(pool).map((name) => createAttributeCause(planIndex, pool, [name]));
  if (causes.length === 0) return undefined;
  const safe =
    !findTemporaryNameHolder(planIndex, pool) && listPoolsSharingTemporaryName(planIndex, pool).length < 2;
  return { address, safe, causes };
}

const isDeposed = ({ deposed }: CloudChange): boolean => Boolean(deposed);

/** A deposed pool is deleted only once the pool at its address is up. */
const isCreatedFirst = (pool: CloudChange): boolean => createsFirst(pool) || !isDeleted(pool);

const hasHiddenSize = (pool: CloudChange): boolean =>
  getPoolSize(pool, "before") === undefined || hasSecretSize(pool) || ignoresLiveSize(pool);

function describeOldPool(planIndex: PlanIndex, pool: CloudChange): OldPool {
  return {
    name: formatOldName(pool),
    ...(!hasHiddenSize(pool) && { nodes: countPoolNodes(pool) }),
    tainted: planIndex.isTainted(pool),
  };
}

/** Undefined if a size is secret, or not known until the apply. */
function getNodeCounts(planIndex: PlanIndex, pool: CloudChange): NodeCounts | undefined {
  const after = isUpdated(pool)
    ? (getPoolSize(pool, "after") ?? getPoolSize(pool, "before"))
    : countNewPoolNodes(planIndex, pool);
  const old = isUpdated(pool) ? [pool] : planIndex.listDeletedPools(pool);
  if (after === undefined || hasSecretSize(pool) || old.some(hasHiddenSize)) return undefined;
  const before = sumBy(old, countPoolNodes);
  return { before, during: isCreatedFirst(pool) ? before + after : 0, after };
}

/** The new pool's node count after the handover, or undefined if it is unknown. */
function countNewPoolNodes(planIndex: PlanIndex, pool: CloudChange): number | undefined {
  const sourcePool = planIndex.findSourcePool(pool);
  const count = getInitialCount(planIndex, pool);
  if (count === undefined) return undefined;
  const start = count * countInitialZones(pool, sourcePool);
  return sourcePool && start < countPoolNodes(sourcePool) && canAutoscaleToFit(planIndex, pool, sourcePool)
    ? countPoolNodes(sourcePool)
    : start;
}

function getHandoverKind(planIndex: PlanIndex, pool: CloudChange): Rotation["handover"] {
  const handover = findHandover(planIndex, pool);
  if (handover) return handover.kind === "migrate" ? "migrate" : "command";
  if (pool.cloud.pool.evictsOnDelete) return "cloud";
  return planIndex.configuration.getBlock(pool) === undefined ? "unknown" : undefined;
}

/** Terraform changes the pools of one stage concurrently, so all their old and new nodes may exist at once. */
export function listPeaks(planIndex: PlanIndex, stages: readonly Stage[] = []): Peak[] {
  const pools = [...planIndex.allPools, ...planIndex.deposed.filter(isPool)];
  const cycled = pools.filter(isCycled);
  const isRetry = planIndex.pools.some(
    (pool) => isCreated(pool) && planIndex.listDeletedPools(pool).some(isDeposed),
  );
  const isOneRotation = !isRetry && pools.filter(createsFirst).length + cycled.length < 2;
  const addsPool = stages.some(({ kind }) => kind === "create");
  if ((isOneRotation && !addsPool) || pools.some(hasSecretSize)) return [];

  const countOldNodes = (pool: CloudChange): number => {
    const sourcePool = planIndex.findSourcePool(pool);
    return sourcePool ? countPoolNodes(sourcePool) : 0;
  };
  const countNewNodes = (pool: CloudChange): number =>
    countNewPoolNodes(planIndex, pool) ?? countOldNodes(pool);
  const countAddedNodes = (pool: CloudChange): number =>
    Math.max(countNewNodes(pool) - (isCreatedFirst(pool) ? 0 : countOldNodes(pool)), 0);
  const now = sumBy(pools, countPoolNodes);
  const stageIndexes = new Map(
    stages.flatMap((stage, index) =>
      stage.kind === "empty" ? [] : stage.pools.map((pool) => [pool, index] as const),
    ),
  );
  const lastIndex = Math.max(stages.length - 1, 0);
  const poolsByStage = groupBy(pools, ({ address }) => stageIndexes.get(address) ?? lastIndex);
  let current = now;
  let peak = now;
  for (let index = 0; index <= lastIndex; index++) {
    const inStage = poolsByStage.get(index) ?? [];
    const created = inStage.filter(isCreated);
    const temporary = sumBy(inStage.filter(isCycled), countPoolNodes);
    peak = Math.max(peak, current + sumBy(created, countAddedNodes) + temporary);
    const deleted = inStage.filter((pool) => isDeleted(pool) && !isAbandoned(pool));
    current += sumBy(created, countNewNodes) - sumBy(deleted, countPoolNodes);
  }
  return [{ now, peak }];
}
