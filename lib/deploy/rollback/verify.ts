import { createReadDependencies } from "../../migration/dependencies";
import { verifyOnce } from "../../migration/verify/run";
import { getResourceName } from "../../plan/clouds";
import type { PlanIndex } from "../../plan/plan-index";
import { Failure } from "../../scheduler/problem";
import type { AbandonedMove } from "../../status/types";
import type { Stack } from "../../terraform/project/stack";
import { readHandoverVerify } from "../handover-verify";
import type { Restoration } from "./swap";

/** Runs the `verify` of each pool that got its pods back, and logs the result, which does not affect the rollback's. */
export async function verifyRestoredPools(
  stack: Stack,
  planIndex: PlanIndex,
  { restorations = [], moves }: { restorations?: readonly Restoration[]; moves: readonly AbandonedMove[] },
  logMessage: (line: string) => void,
): Promise<void> {
  const pools = planIndex.pools.filter(
    (pool) =>
      restorations.some(({ kept }) => kept.address === (pool.previous_address ?? pool.address)) ||
      moves.some(({ from }) => from.includes(getResourceName(pool, "before") ?? "")),
  );
  try {
    const commands = await readHandoverVerify(stack, planIndex, pools);
    await verifyOnce({ ...createReadDependencies({}, logMessage), options: {} }, commands);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    for (const { subject, reason } of error.problems) logMessage(`${subject} ${reason}, so it was not run.`);
  }
}
