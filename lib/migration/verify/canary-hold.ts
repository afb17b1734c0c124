// A rolling restart continues by itself once its new pods have been Ready for `minReadySeconds`. So while it is the
// canary, that value is raised ahead of the time that has elapsed, and it is lowered once the canary is verified.
import { patchDeployment } from "../../kubernetes/deployments";
import { RESTART_RECORD } from "../../kubernetes/parse/restart-records";
import {
  getOriginalMinReadySeconds,
  getTemporaryFields,
  hasUnfinishedRestart,
} from "../../scheduler/workloads/restart";
import type { Round } from "../round";
import type { Session } from "../session";

/** A rollback may wait for `minReadySeconds` too, so the hold grows in steps and does not start at its maximum. */
const HOLD_STEP_MS = 5000;
const MIN_REMAINING_HOLD_MS = 10_000;

/** `readyMs` is how long ago the canary became Ready. */
export const getCanaryHoldMs = (readyMs: number): number =>
  (Math.floor(readyMs / HOLD_STEP_MS) + 1) * HOLD_STEP_MS + MIN_REMAINING_HOLD_MS;

/** Updates the temporary `minReadySeconds` of each active restart. A `holdMs` of 0 ends the hold. */
export async function updateCanaryHold({ api }: Session, round: Round, holdMs: number): Promise<void> {
  for (const { workload, restart, stability } of round.unfinished) {
    const deployment = workload.controller;
    if (!deployment || !restart.isActive || !hasUnfinishedRestart(deployment)) continue;
    const record = deployment.rollout?.restart;
    const current = deployment.minReadySeconds;
    const isOverwritten = (record?.minReadySeconds?.borrowed ?? current) !== current;
    // The replacement of a crash-looping pod may never stay Ready for that long.
    if (isOverwritten || stability.exemptCount > 0) continue;

    const own = getOriginalMinReadySeconds(deployment);
    const borrowed = getTemporaryFields(
      deployment,
      Math.max(round.view.policy.stableMs, holdMs),
    ).minReadySeconds;
    const seconds = borrowed ?? own;
    if (holdMs > 0 ? seconds <= current : seconds >= current) continue;
    const minReadySeconds = borrowed === undefined ? undefined : { own, borrowed };
    await patchDeployment(api, deployment, {
      metadata: { annotations: { [RESTART_RECORD]: JSON.stringify({ ...record, minReadySeconds }) } },
      spec: { minReadySeconds: seconds || null },
    });
  }
}
