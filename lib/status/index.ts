// The one reading of a stack's pools that `status`, `gate --cluster`, `deploy` and `rollback` share. It takes no lock
// and writes nothing. Importing this loads the migration's bundle.
import type { PlanIndex } from "../plan/plan-index";
import type { Observations } from "../plan/report";
import { extractStoredObjects } from "../plan/state";
import type { Stack } from "../terraform/project/stack";
import { evaluateStatus } from "./evaluate";
import { listStackClusters, type StatusInput } from "./inventory";
import { readLiveCluster } from "./live-cluster";
import { PoolIndex } from "./pools";
import type { StackStatus, StatusOptions } from "./types";

export type { StackStatus, StatusOptions };

/** A source that cannot be read is listed in `unread`, if a flag or a pool's migration requires its cluster. */
export async function readStackStatus(input: StatusInput, options: StatusOptions): Promise<StackStatus> {
  const indexes = await Promise.all(
    listStackClusters(input, options).map(
      async (cluster) => new PoolIndex(cluster, await readLiveCluster(cluster)),
    ),
  );
  return evaluateStatus(input, indexes, options);
}

/** The status of the state that a plan starts from. `stack` is undefined for a saved plan. */
export const readPlanStatus = (
  planIndex: PlanIndex,
  options: StatusOptions,
  stack?: Stack,
): Promise<StackStatus> =>
  readStackStatus({ stored: extractStoredObjects(planIndex.plan), stack, planIndex }, options);

/**
 * Removes `deposed-delete` where the old pool's handover has finished. With `includeErrors`, it also adds the status's
 * errors, and what could not be evaluated.
 */
export function withStatus<T extends Observations>(
  observations: T,
  status: StackStatus,
  { includeErrors }: { readonly includeErrors: boolean },
): T {
  const findings = observations.findings.filter(
    ({ id, address }) => id !== "deposed-delete" || !status.handedOver.includes(address),
  );
  if (!includeErrors) return { ...observations, findings };
  const unevaluated = [
    ...status.unread.filter(({ isRequired }) => isRequired),
    ...status.inconclusive.filter(({ id }) => id !== "rotation-unfinished"),
  ];
  return {
    ...observations,
    findings: [
      ...findings,
      ...status.findings,
      ...status.warnings.filter(({ id }) => id !== "rotation-unfinished"),
    ],
    notJudged: [
      ...(observations.notJudged ?? []),
      ...unevaluated.map(({ address, reason }) => ({ address, reason })),
    ],
  };
}
