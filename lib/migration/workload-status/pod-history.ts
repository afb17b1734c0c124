import type { Pod } from "../../scheduler/objects";
import type { Observation } from "../view";

const INVALID_IMAGE_ERRORS = ["InvalidImageName", "ErrImageNeverPull"];
const CONFIGURATION_ERRORS = ["CreateContainerConfigError", "CreateContainerError", "RunContainerError"];
const PULL_ERRORS = ["ErrImagePull", "ImagePullBackOff"];

/** Registries and container runtimes give a pull's cause only as text. */
const THROTTLED_PULL_ERROR = /\b429\b|too ?many ?requests|rate ?limit|quota|QPS/i;
const PERMANENT_PULL_ERROR =
  /\b40[134]\b|denied|forbidden|unauthori[sz]ed|not ?found|(manifest|name) unknown|does not exist|no match for platform|no matching manifest/i;

/** A pod often crashes once or twice on a new node, until the node's DaemonSets are Ready. */
const GRACE_MS = 30_000;
const GRACE_CRASHES = 3;

export const isPullFailure = ({ notReadyCause }: Pod): boolean =>
  [...PULL_ERRORS, ...INVALID_IMAGE_ERRORS].includes(notReadyCause?.reason ?? "");

/** Whether a pod is not Ready because of an error, and not because it is still starting. */
export const isFailing = (pod: Pod): boolean =>
  isPullFailure(pod) ||
  ["CrashLoopBackOff", ...CONFIGURATION_ERRORS].includes(pod.notReadyCause?.reason ?? "");

export const isStartingCleanly = (pod: Pod): boolean => !pod.isReady && !pod.lastExit && !isFailing(pod);

const countCrashes = ({ restarts, notReadyCause }: Pod): number =>
  restarts + (notReadyCause?.hasCrashed ? 1 : 0);

/** The observed history of a pod that need not move. */
export interface PodHistory {
  readonly pod: Pod;
  /** It is stable without a wait, until it flaps. */
  readonly isTrusted: boolean;
  /** Since when it has been Ready with no restart, if it is Ready. */
  readonly readySince?: number;
  readonly hasBeenReady?: boolean;
  /** It has restarted or turned unready, and has not been stable since. */
  readonly hasFlapped: boolean;
  readonly unstableSince?: number;
  readonly longestRunMs: number;
  readonly ignoredCrashes: number;
  readonly failingSince?: number;
  readonly isPullErrorPermanent?: boolean;
}

/** The restarts of a pod that existed before the migration are ignored. */
export function createPodHistory(
  pod: Pod,
  now: number,
  isPreexisting: boolean,
  isTrusted: boolean,
): PodHistory {
  const hasFlapped = !isPreexisting && pod.restarts > 0;
  const ignoredCrashes = isPreexisting ? countCrashes(pod) : 0;
  return { pod, isTrusted, hasFlapped, unstableSince: now, longestRunMs: 0, ignoredCrashes };
}

export function observePod(
  pod: Pod,
  previous: PodHistory,
  isReady: boolean,
  now: number,
  isCrashExpected: boolean,
): PodHistory {
  const wasReady = previous.readySince !== undefined;
  if (pod === previous.pod && isReady && wasReady && !isCrashExpected) return previous;
  const hasRestarted = pod.restarts > previous.pod.restarts;
  const hasFlapped =
    hasRestarted || (wasReady && (!isReady || pod.readyChangedAt !== previous.pod.readyChangedAt));
  const hasCrashed = hasFlapped && countCrashes(pod) > countCrashes(previous.pod) && !isCrashExpected;
  const readySince = hasFlapped ? undefined : previous.readySince;
  const hasError = isFailing(pod) || pod.notReadyCause?.hasCrashed || hasRestarted;
  return {
    pod,
    isTrusted: previous.isTrusted && !hasFlapped,
    readySince: readySince ?? (isReady ? now : undefined),
    hasBeenReady: previous.hasBeenReady || isReady,
    hasFlapped: previous.hasFlapped || hasFlapped,
    unstableSince: previous.unstableSince ?? (hasFlapped ? now : undefined),
    longestRunMs: Math.max(previous.longestRunMs, hasCrashed ? now - (previous.readySince ?? now) : 0),
    ignoredCrashes: isCrashExpected ? countCrashes(pod) : previous.ignoredCrashes,
    failingSince: isCrashExpected ? undefined : (previous.failingSince ?? (hasError ? now : undefined)),
    isPullErrorPermanent: isPullErrorPermanent(pod) ?? previous.isPullErrorPermanent,
  };
}

/** Undefined if the pod shows no cause, as in an older kubelet's back-off message. */
function isPullErrorPermanent(pod: Pod): boolean | undefined {
  if (!isPullFailure(pod)) return undefined;
  // The image's name is removed, since it could match a pattern.
  const cause = pod.notReadyCause?.message?.replace(/\S*[/@]\S*/g, "") ?? "";
  if (THROTTLED_PULL_ERROR.test(cause)) return false;
  if (PERMANENT_PULL_ERROR.test(cause)) return true;
  return pod.notReadyCause?.reason === "ErrImagePull" ? false : undefined;
}

/**
 * When it will have been Ready for `requiredMs`. After a crash it must also stay Ready for twice its longest run
 * that ended in one, up to four times `stableMs`.
 */
export function getStableTime(history: PodHistory, requiredMs: number, stableMs: number): number {
  const afterCrashMs = history.hasFlapped ? Math.min(2 * history.longestRunMs, 4 * stableMs) : 0;
  return (history.readySince ?? Infinity) + Math.max(requiredMs, afterCrashMs);
}

export const markStable = (history: PodHistory): PodHistory =>
  history.unstableSince === undefined && history.failingSince === undefined
    ? history
    : { ...history, unstableSince: undefined, failingSince: undefined, hasFlapped: false };

/** Whether an unstable pod has failed. The time since it last became Ready does not count towards the timeout. */
export function hasPodFailed(history: PodHistory, { now, podTimeoutMs, snapshot }: Observation): boolean {
  const { pod, readySince = now, unstableSince = now, failingSince = now } = history;
  if (readySince - unstableSince >= podTimeoutMs || snapshot.unattachablePods.has(pod.uid)) return true;
  const reason = pod.notReadyCause?.reason ?? "";
  const isGraceOver = now - failingSince >= GRACE_MS;
  if (reason === "CrashLoopBackOff")
    return countCrashes(pod) - history.ignoredCrashes >= GRACE_CRASHES + (isGraceOver ? 0 : 1);
  if (PULL_ERRORS.includes(reason)) return history.isPullErrorPermanent === true && isGraceOver;
  return INVALID_IMAGE_ERRORS.includes(reason) || (CONFIGURATION_ERRORS.includes(reason) && isGraceOver);
}
