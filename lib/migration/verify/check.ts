// What the loop requires of the `verify` command. Every function here is pure, and every time is from `Clock.now`:
// a pod's timestamps come from another clock.
import type { Pod } from "../../scheduler/objects";
import type { Problem } from "../../scheduler/problem";
import { isUp } from "../../scheduler/workloads/workload";
import type { Check } from "../checks";
import type { Round } from "../round";

/** The command gets it as VERIFY_PHASE. */
export type VerifyPhase = "before" | "move" | "canary" | "end" | "rollback";

/** What the migration needs next: a run that starts at `since` or later, and passes. */
export interface Checkpoint {
  readonly phase: VerifyPhase;
  readonly since: number;
  readonly canary?: Pod;
  /** Whether such a run has passed since the canary became Ready. */
  readonly isCanaryVerified?: boolean;
}

export interface VerifyRun {
  readonly startedAt: number;
  /** Undefined if it passed. */
  readonly problem?: Problem;
}

export interface VerifyStatus {
  readonly checkpoint: Checkpoint;
  /** The latest run that has ended. */
  readonly lastRun?: VerifyRun;
  /** The problem of the run that exceeded `failureLimit`. */
  readonly failure?: Problem;
}

/** kube-proxy adds a Ready pod to its Services within its `minSyncPeriod`, so an earlier run could miss the canary. */
const ENDPOINT_DELAY_MS = 1000;

export const isCheckpointPassed = ({ checkpoint, lastRun }: VerifyStatus): boolean =>
  lastRun !== undefined && !lastRun.problem && lastRun.startedAt >= checkpoint.since;

export function observeCheckpoint(round: Round, status: VerifyStatus): Checkpoint {
  const { checkpoint } = status;
  const { phase } = checkpoint;
  const { snapshot, wallClock } = round.view;
  const canaries = round.statuses.filter(({ progress }) => progress.hasReadyReplacement);
  const isCanaryReady = canaries.every(
    ({ counts, progress }) => counts.readyElsewhere > counts.initial.readyElsewhere || !progress.isWaiting,
  );
  const hasPassedWithCanary = (phase === "canary" || phase === "end") && isCheckpointPassed(status);
  const isCanaryVerified =
    checkpoint.isCanaryVerified || (canaries.length > 0 && isCanaryReady && hasPassedWithCanary);

  if (round.unfinished.length === 0)
    return { phase: "end", since: phase === "end" ? checkpoint.since : wallClock, isCanaryVerified };
  if (isCanaryVerified || canaries.length === 0) return { phase: "move", since: -Infinity, isCanaryVerified };
  // A canary that has turned unready gets no request, so no run counts until it is Ready again.
  if (!isCanaryReady) return { phase: "canary", since: Infinity };
  if (phase === "canary" && checkpoint.since < Infinity) return checkpoint;
  const [canary] = canaries
    .flatMap(({ pods }) => pods.elsewhere.filter((pod) => isUp(pod, snapshot)))
    .sort((a, b) => b.createdAt.localeCompare(a.createdAt));
  return { phase: "canary", since: wallClock + ENDPOINT_DELAY_MS, canary };
}

/** `describeWait` explains a checkpoint that has not passed. */
export function createVerifyCheck(getStatus: () => VerifyStatus, describeWait: () => Problem): Check {
  const isPassed = (): boolean => isCheckpointPassed(getStatus());
  return {
    isPassing: () => getStatus().checkpoint.phase === "end" && isPassed(),
    blocksMoves: () => !isPassed(),
    listWaits: () => (isPassed() ? [] : [describeWait()]),
    listFailures: () => [getStatus().failure ?? []].flat(),
  };
}
