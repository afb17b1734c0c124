// The status of a stack on which a deploy may be running.
import { isDeepStrictEqual } from "node:util";
import { logProgress } from "../system/terminal";
import type { Stack } from "../terraform/project/stack";
import { listStoredObjects } from "../terraform/state";
import { readStackStatus } from "./index";
import type { StatusInput } from "./inventory";
import { createStateReader } from "./stored-state";
import type { ClusterAccess, StackStatus } from "./types";

/**
 * Returns a function that reads the state and then the clusters. If it finds a fault and the state has changed
 * meanwhile, it reads both again: a pool that Terraform has just saved would look untracked.
 */
export async function createStatusReader(
  stack: Stack,
  access: ClusterAccess,
): Promise<() => Promise<StackStatus & Pick<StatusInput, "stored">>> {
  logProgress(`Reading the state of ${stack.name}`);
  const readState = await createStateReader(stack);
  return async () => {
    for (let state = await readState(); ;) {
      const stored = listStoredObjects(state);
      const status = await readStackStatus({ stored, stack }, { ...access, requiresCluster: true });
      const latest = status.findings.length + status.warnings.length > 0 ? await readState() : state;
      // Each pull orders `check_results` at random.
      if (isDeepStrictEqual(latest.resources, state.resources)) return { ...status, stored };
      state = latest;
    }
  };
}
