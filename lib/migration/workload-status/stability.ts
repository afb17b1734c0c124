// Which of a workload's pods count as stable. A pod with no readiness probe is Ready as soon as it starts, and may
// crash seconds later. So the first pod in each pool must stay Ready for `stableSeconds`, and later ones for
// `minReadySeconds`. A pod that restarts or turns unready starts its wait again.
//
// A pool is *proven* for a workload once one pod there has stayed Ready for the full wait. It is *suspect* while a
// pod there has flapped and not yet recovered, and then every pod there needs the full wait.
import { groupBy } from "../../scheduler/collections";
import type { Pod } from "../../scheduler/objects";
import { isUp } from "../../scheduler/workloads/workload";
import {
  createPodHistory,
  getStableTime,
  hasPodFailed,
  markStable,
  observePod,
  type PodHistory,
} from "./pod-history";
import type { Observation } from "../view";

export interface PodStability {
  /** How many pods are stable. */
  readonly stable: number;
  /** Pods that are Ready, and not yet stable. */
  readonly stabilizing: readonly Pod[];
  /** The stabilizing pods that already allow another eviction, so that a large workload moves during the wait. */
  readonly provisional: readonly Pod[];
  /** The share of the workload that may be missing or provisional. */
  readonly shareAtRisk: number;
  /** When the first stabilizing pod became Ready, and when the last of them will be stable. */
  readonly stabilizingSince: number | undefined;
  readonly stableAt: number | undefined;
  /** Pods that are not Ready. */
  readonly starting: readonly Pod[];
  /** Those of `stabilizing` and `starting` that have failed. */
  readonly failed: readonly Pod[];
  /** How many replacements need only have been Ready once, because the old pods were already crash-looping. */
  readonly exemptCount: number;
  readonly history: StabilityHistory;
}

interface StabilityHistory {
  /** Keyed by pod uid. */
  readonly pods: ReadonlyMap<string, PodHistory>;
  /** The old pods that were crash-looping in the first snapshot, and whether each has been Ready since. */
  readonly crashLoopingOldPods: ReadonlyMap<string, boolean>;
  readonly toleratesLoadBalancerTimeout: boolean;
}

interface StabilityRules {
  readonly minReadySeconds: number | undefined;
  /** Whether a pod that is Ready in the first snapshot is stable at once, as is one outside the new pool. */
  isTrusted(pod: Pod): boolean;
  isCrashExpected(pod: Pod): boolean;
}

/** The kubelet resets a container's back-off after ten minutes. */
const CRASH_LOOP_RESET_MS = 600_000;
/** Kubernetes' timestamps are whole seconds. */
const ROUNDING_MS = 2000;

/** `pods` are on nodes where they can stay, and none is terminating. */
export function evaluateStability(
  pods: readonly Pod[],
  oldPods: readonly Pod[],
  previous: PodStability | undefined,
  rules: StabilityRules,
  observation: Observation,
): PodStability {
  const { snapshot, now, policy } = observation;
  const crashLoopingOldPods = observeOldPods(oldPods, previous?.history, observation);
  const toleratesLoadBalancerTimeout =
    previous?.history.toleratesLoadBalancerTimeout ?? oldPods.some((pod) => pod.hasLoadBalancerTimeout);
  const hasFailedLoadBalancer = (pod: Pod, { isTrusted }: PodHistory): boolean =>
    pod.hasLoadBalancerTimeout && !toleratesLoadBalancerTimeout && !isTrusted;
  const histories = pods.map((pod) => {
    const history =
      previous?.history.pods.get(pod.uid) ??
      createPodHistory(pod, now, !previous, !previous && isUp(pod, snapshot) && rules.isTrusted(pod));
    const isReady = isUp(pod, snapshot) && !hasFailedLoadBalancer(pod, history);
    const observed = observePod(pod, history, isReady, now, rules.isCrashExpected(pod));
    return !previous && isReady && pod.belongsToNode
      ? { ...observed, readySince: now - getReadyDurationMs(pod, observation.wallClock) }
      : observed;
  });

  const minReadyMs = (rules.minReadySeconds ?? 0) * 1000;
  const fullMs = Math.max(policy.stableMs, minReadyMs);
  const getPool = ({ pod }: PodHistory): string => snapshot.nodes.get(pod.nodeName ?? "")?.pool ?? "";
  const provenPools = new Set<string>();
  const suspectPools = new Set<string>();
  for (const history of histories) {
    if (history.isTrusted) continue;
    if (getStableTime(history, fullMs, policy.stableMs) <= now) provenPools.add(getPool(history));
    else if (history.hasFlapped) suspectPools.add(getPool(history));
  }
  const getDueTime = (history: PodHistory): number => {
    if (history.isTrusted) return now;
    const isPoolProven = provenPools.has(getPool(history)) && !suspectPools.has(getPool(history));
    return getStableTime(history, isPoolProven ? minReadyMs : fullMs, policy.stableMs);
  };

  const exemptCount = [...crashLoopingOldPods.values()].filter(Boolean).length;
  let exemptionsLeft = exemptCount;
  const unstable: PodHistory[] = [];
  const nextHistories = new Map<string, PodHistory>();
  for (const history of histories) {
    const isStable = getDueTime(history) <= now;
    nextHistories.set(history.pod.uid, isStable ? markStable(history) : history);
    if (!isStable && !(history.hasBeenReady && exemptionsLeft-- > 0)) unstable.push(history);
  }
  const stabilizing = unstable.filter(({ readySince }) => readySince !== undefined);
  const unsuspected = stabilizing.filter((history) => !suspectPools.has(getPool(history)));
  const hasFailed = (history: PodHistory): boolean =>
    hasFailedLoadBalancer(history.pod, history) || hasPodFailed(history, observation);
  return {
    stable: histories.length - unstable.length,
    stabilizing: stabilizing.map(({ pod }) => pod),
    ...selectProvisionalPods([...groupBy(unsuspected, getPool).values()], minReadyMs, observation),
    stabilizingSince: stabilizing[0] && Math.min(...stabilizing.map(({ readySince = now }) => readySince)),
    stableAt: stabilizing[0] && Math.max(...stabilizing.map(getDueTime)),
    starting: unstable.filter(({ readySince }) => readySince === undefined).map(({ pod }) => pod),
    failed: unstable.filter(hasFailed).map(({ pod }) => pod),
    exemptCount,
    history: { pods: nextHistories, crashLoopingOldPods, toleratesLoadBalancerTimeout },
  };
}

/**
 * A lower bound, which is 0 after a restart, since a pod can restart without turning unready. It compares the cluster's
 * clock with this machine's, so it counts only for a DaemonSet, which is also checked throughout the workloads' waits.
 */
const getReadyDurationMs = ({ restarts, readyChangedAt = "" }: Pod, wallClock: number): number =>
  restarts > 0 ? 0 : Math.max(wallClock - Date.parse(readyChangedAt) - ROUNDING_MS || 0, 0);

function observeOldPods(
  oldPods: readonly Pod[],
  previous: StabilityHistory | undefined,
  { wallClock }: Observation,
): ReadonlyMap<string, boolean> {
  if (previous?.crashLoopingOldPods.size === 0) return previous.crashLoopingOldPods;
  const crashLooping = new Map(previous?.crashLoopingOldPods);
  for (const pod of oldPods) {
    if (previous && !crashLooping.has(pod.uid)) continue;
    if (isCrashLooping(pod, wallClock)) crashLooping.set(pod.uid, crashLooping.get(pod.uid) || pod.isReady);
    else crashLooping.delete(pod.uid);
  }
  return crashLooping;
}

/** Whether a pod keeps crashing. One that crashed as it started, and has run for far longer since, does not. */
export function isCrashLooping({ lastExit, isReady, readyChangedAt = "" }: Pod, wallClock: number): boolean {
  if (!lastExit || lastExit.ranForMs >= CRASH_LOOP_RESET_MS) return false;
  return !isReady || wallClock - Date.parse(readyChangedAt) < 2 * lastExit.ranForMs + ROUNDING_MS;
}

/** The longer a pool's first pod stays Ready, the more may follow it. Most pods that crash do so within seconds. */
const RAMP_UP_STEPS = [
  { shareOfWait: 2 / 3, shareAtRisk: 3 / 4 },
  { shareOfWait: 1 / 3, shareAtRisk: 1 / 2 },
];

/** A pool's only stabilizing pod is never provisional, so a workload that may miss just one pod waits in full. */
function selectProvisionalPods(
  byPool: readonly PodHistory[][],
  minReadyMs: number,
  { now, policy: { stableMs } }: Observation,
): Pick<PodStability, "provisional" | "shareAtRisk"> {
  const hasLasted = (history: PodHistory, ms: number): boolean => getStableTime(history, ms, stableMs) <= now;
  const ramps = byPool.flatMap((histories) => {
    const step = RAMP_UP_STEPS.find(({ shareOfWait }) =>
      histories.some((history) => hasLasted(history, stableMs * shareOfWait)),
    );
    const pods = histories.filter((history) => hasLasted(history, minReadyMs)).map(({ pod }) => pod);
    return step && histories.length > 1 ? { ...step, pods } : [];
  });
  return {
    provisional: ramps.flatMap(({ pods }) => pods),
    shareAtRisk: ramps.length > 0 ? Math.min(...ramps.map(({ shareAtRisk }) => shareAtRisk)) : 0,
  };
}
