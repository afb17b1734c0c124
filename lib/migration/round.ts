// The state of the loop. A round is immutable, and a pure function of a snapshot and the previous round.
import type { LostPod, Node } from "../scheduler/objects";
import type { Problem } from "../scheduler/problem";
import { Budgets } from "../scheduler/workloads/budgets";
import { isOn, type Workload, groupWorkloads, parseWorkloadKey } from "../scheduler/workloads/workload";
import { type DaemonSetsStatus, observeDaemonSets } from "./checks/daemon-sets";
import { observePreemptions, type PreemptionStatus } from "./checks/preemption";
import type { ActionResults } from "./executor";
import type { MoveRules, Observation, View } from "./view";
import { observeWorkload, withMoveRequested, type WorkloadStatus } from "./workload-status";
import { isStartingCleanly } from "./workload-status/pod-history";

export interface Round {
  readonly view: View;
  /** Every workload that has had a pod to move, by key. */
  readonly workloads: ReadonlyMap<string, WorkloadStatus>;
  /** `workloads` without the subjects of `failures`. `unfinished` is the subset that is not done. */
  readonly statuses: readonly WorkloadStatus[];
  readonly unfinished: readonly WorkloadStatus[];
  readonly failures: readonly Problem[];
  readonly daemonSets: DaemonSetsStatus;
  /** The pods that were rejected or preempted since the first round, and the uids of those before it. */
  readonly lostPods: readonly LostPod[];
  readonly earlierLosses: ReadonlySet<string>;
  readonly preemptions: PreemptionStatus;
  /** Since when every workload has been done. */
  readonly healthySince: number | undefined;
}

interface RoundInput {
  readonly observation: Observation;
  readonly rules: MoveRules;
  readonly sourceNodes: readonly Node[];
  readonly destinationNodes: readonly Node[];
}

export function observeRound(input: RoundInput, previous: Partial<Round>): Round {
  const { observation, sourceNodes, destinationNodes, rules } = input;
  const daemonSets = observeDaemonSets(sourceNodes, destinationNodes, previous.daemonSets, observation);
  const view = createView(input, daemonSets, previous);
  const workloads = new Map<string, WorkloadStatus>();
  const knownKeys = [...(previous.workloads?.keys() ?? []), ...rules.readyBefore.keys()];
  for (const [key, workload] of groupWorkloads(view.snapshot, knownKeys)) {
    const previousStatus = previous.workloads?.get(key);
    if (previousStatus || isInMove(workload, view))
      workloads.set(key, observeWorkload(workload, previousStatus, view));
  }
  const earlierLosses = previous.earlierLosses ?? new Set(view.snapshot.lostPods.keys());
  const lostPods = [...view.snapshot.lostPods.values()].filter(({ pod }) => !earlierLosses.has(pod.uid));
  const preemptions = observePreemptions(lostPods, (key) => workloads.has(key), previous.preemptions, view);
  const round = withFailures(
    { view, workloads, daemonSets, lostPods, earlierLosses, preemptions },
    previous.failures ?? [],
  );
  const isHealthy = round.unfinished.length + preemptions.waits.length === 0;
  return {
    ...round,
    healthySince: isHealthy ? (previous.healthySince ?? view.now) : undefined,
  };
}

/** Excludes the subjects of `failures` from the move. */
export function withFailures<T extends Pick<Round, "workloads">>(
  round: T,
  failures: readonly Problem[],
): T & Pick<Round, "statuses" | "unfinished" | "failures"> {
  const failedKeys = new Set(failures.map(({ subject }) => subject));
  const statuses = [...round.workloads.values()].filter(({ workload }) => !failedKeys.has(workload.key));
  return { ...round, failures, statuses, unfinished: statuses.filter(({ progress }) => !progress.isDone) };
}

/** Records what the next snapshot may not show yet. */
export function withResults(round: Round, results: ActionResults): Round {
  const { view } = round;
  const workloads = new Map(round.workloads);
  for (const [status, rollout] of results.moves)
    workloads.set(status.workload.key, withMoveRequested(status, rollout, view.now));
  const evicted = new Set([...view.evicted, ...results.evicted].filter((uid) => view.snapshot.pods.has(uid)));
  const rejections = new Map([...view.rejections, ...results.rejections]);
  return { ...round, workloads, view: { ...view, evicted, rejections } };
}

function createView(input: RoundInput, { pendingNodes }: DaemonSetsStatus, previous: Partial<Round>): View {
  const { observation, rules, sourceNodes, destinationNodes } = input;
  const hasDownDependency = createDownDependencyPredicate([...(previous.workloads?.values() ?? [])]);
  const isOnSource = isOn(sourceNodes);
  return {
    ...observation,
    policy: rules.policy,
    rules,
    pdbs: new Budgets(observation.snapshot),
    mustMove: (pod) => isOnSource(pod) && !rules.isRetained?.(pod, observation.snapshot),
    isOnDestination: isOn(destinationNodes),
    isCrashExpected: ({ nodeName }, key) => pendingNodes.has(nodeName) || hasDownDependency(key),
    evicted: previous.view?.evicted ?? new Set(),
    rejections: previous.view?.rejections ?? new Map(),
  };
}

/**
 * A pod may crash while a dependency, such as its database, is down as announced. For a workload with downtime of its
 * own, only one in its namespace that is starting without errors counts, or two that crash would exempt each other.
 */
function createDownDependencyPredicate(statuses: readonly WorkloadStatus[]): (key: string) => boolean {
  const withDowntime = statuses.filter(({ progress }) => progress.hasDowntime);
  const keysWithDowntime = new Set(withDowntime.map(({ workload }) => workload.key));
  const down = withDowntime.filter(
    ({ progress, counts }) => progress.hasStarted && counts.ready < counts.target,
  );
  const startingKeys = down
    .filter(({ stability }) => stability.starting.every(isStartingCleanly))
    .map(({ workload }) => workload.key);
  return (key) =>
    keysWithDowntime.has(key)
      ? startingKeys.some((other) => other !== key && parseWorkloadKey(other)[1] === parseWorkloadKey(key)[1])
      : down.length > 0;
}

/** A workload that only an earlier run's record names may have been deleted since. */
function isInMove({ key, pods, controller, replicaSets }: Workload, view: View): boolean {
  const exists =
    pods.length + replicaSets.length > 0 || controller !== undefined || view.rules.observedKeys?.has(key);
  return (exists && view.rules.readyBefore.has(key)) || pods.some((pod) => view.mustMove(pod));
}
