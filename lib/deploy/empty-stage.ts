// The stage that migrates the pods from a cluster's removed pools. Importing this loads the migration's bundle.
import { createMigrationDependencies } from "../migration/dependencies";
import { drainPools, type EmptySettings } from "../migration/empty-pools";
import { createLineReporter } from "../migration/line-reporter";
import { isDeleted, isRemoval } from "../plan/actions";
import { type CloudChange, getClusterKey, getResourceName, isPool } from "../plan/clouds";
import { mayShareCluster } from "../plan/names";
import type { PlanIndex } from "../plan/plan-index";
import { listRemovedPools } from "../plan/stages";
import { Failure, type Problem } from "../scheduler/problem";
import type { ClusterAccess } from "../status/types";
import { withSignalHandler } from "../system/signals";
import type { Stack } from "../terraform/project/stack";
import { getClusterTarget } from "./cluster-targets";
import { readHandoverVerify } from "./handover-verify";

export interface EmptyContext {
  readonly clusterAccess: ClusterAccess;
  /** If its `verify` is undefined, those of the handovers in the cluster apply. */
  readonly emptySettings: EmptySettings;
  readonly logMessage: (line: string) => void;
}

export interface EmptyFailure {
  readonly outcome: "migration-failed" | "migration-interrupted";
  readonly poolNames: readonly string[];
  readonly problems: readonly Problem[];
  /** Whether the migration's rollback is incomplete. */
  readonly isStuck: boolean;
}

const listNames = (pools: readonly CloudChange[]): string[] =>
  pools.flatMap((pool) => getResourceName(pool, "before") ?? []);

/** Empties the removed pools at `addresses`, which stay cordoned. Returns undefined if that succeeds. */
export async function drainRemovedPools(
  stack: Stack,
  planIndex: PlanIndex,
  addresses: readonly string[],
  { clusterAccess, emptySettings, logMessage }: EmptyContext,
): Promise<EmptyFailure | undefined> {
  const removed = listRemovedPools(planIndex);
  const sources = removed.filter(({ address }) => addresses.includes(address));
  const first = sources[0] as CloudChange;
  // A pod that moved to a waived or a deposed pool would be deleted with it.
  const deposed = planIndex.deposed.filter((pool) => isPool(pool) && isDeleted(pool));
  const excluded = [...new Set([...removed, ...deposed])].filter(
    (pool) => !sources.includes(pool) && getClusterKey(pool) === getClusterKey(first),
  );
  const poolNames = listNames(sources);
  // A removed pool's own handover is gone from the code. Its pods may go to any pool that remains.
  // A targeted plan lists some of those only in its state.
  const remaining = [...new Set([...planIndex.pools, ...planIndex.listClusterPools(first)])].filter(
    (pool) => !pool.deposed && !isRemoval(pool) && mayShareCluster(planIndex, first, pool),
  );
  let { verify } = emptySettings;
  try {
    verify ??= await readHandoverVerify(stack, planIndex, remaining);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    return { outcome: "migration-failed", poolNames, problems: error.problems, isStuck: false };
  }
  const interrupt = new AbortController();
  const target = getClusterTarget(stack, planIndex, first, clusterAccess);
  const dependencies = createMigrationDependencies(target, interrupt.signal, createLineReporter(logMessage));
  const { result, problems } = await withSignalHandler(
    () => interrupt.abort(),
    () =>
      drainPools(poolNames, { ...emptySettings, verify, excludedPools: listNames(excluded) }, dependencies),
  );
  const details = { poolNames, problems, isStuck: result === "stuck" };
  if (interrupt.signal.aborted) return { outcome: "migration-interrupted", ...details };
  return result === "moved" || result === "nothing" ? undefined : { outcome: "migration-failed", ...details };
}
