// A leader is evicted only once a standby pod can take over, so that the downtime is one election.
import type { Pod } from "../../scheduler/objects";
import type { Diagnosis } from "../../scheduler/problem";
import { isStandby } from "../../scheduler/workloads/standby";
import { describePod, formatPodTimeoutFix } from "../checks/describe-pod";
import type { View } from "../view";

/** A pod that is only starting looks like a standby. If it becomes Ready within this time, no downtime is needed. */
const STANDBY_MS = 30_000;

/** Undefined if one of `starting`, the unready pods outside the source, can become the leader. */
export function describeStandbyWait(starting: readonly Pod[], view: View): Diagnosis | undefined {
  if (starting.some((pod) => canBecomeLeader(pod, view))) return undefined;
  const reason = `keeps its only Ready pod until a standby pod has run on another node for ${STANDBY_MS / 1000} seconds`;
  const cause = starting[0] && describePod(starting[0], false, view);
  return cause
    ? { ...cause, reason: `${reason}, and ${cause.reason}` }
    : { reason, fix: `look in its events for why it has no new pod, or ${formatPodTimeoutFix(view)}` };
}

function canBecomeLeader(pod: Pod, { snapshot, wallClock }: View): boolean {
  const { notReadyCause, readyChangedAt, createdAt, lastExit, restarts } = pod;
  // The kubelet's back-off after a crash doubles from 10 seconds, up to 5 minutes.
  const restartedBy = lastExit ? lastExit.at + Math.min(10_000 * 2 ** restarts, 300_000) : 0;
  const runningSince = Math.max(Date.parse(readyChangedAt ?? createdAt), restartedBy);
  return isStandby(pod, snapshot) && !notReadyCause?.container && wallClock - runningSince >= STANDBY_MS;
}
