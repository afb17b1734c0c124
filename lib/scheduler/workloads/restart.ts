// A rolling restart temporarily changes a Deployment's strategy and minReadySeconds, so that no old pod stops before
// its replacement is stable.
import type { Controller, Pod, RollingUpdate, Rollout, Snapshot, TemporaryField } from "../objects";
import { resolveIntOrPercent } from "../resources";
import { isUp, type Workload } from "./workload";

/** The values to set during a restart. A field is omitted if its original value suffices. */
interface TemporaryFields {
  readonly strategy?: RollingUpdate;
  readonly minReadySeconds?: number;
}

export const allowsSurge = ({ maxSurge }: RollingUpdate): boolean =>
  resolveIntOrPercent(maxSurge, 1, Math.ceil) > 0;

/** Earlier releases also restarted a Deployment whose `maxSurge` is 0, and their records must still be recognized. */
export const getTemporaryStrategy = (original: RollingUpdate): RollingUpdate => ({
  maxSurge: allowsSurge(original) ? original.maxSurge : 1,
  maxUnavailable: 0,
});

/** How many pods the original strategy lets a rollout stop before any new one is available. */
function getOriginalMaxUnavailable(deployment: Controller): number {
  const strategy = getOriginalStrategy(deployment);
  if (!strategy) return deployment.replicas;
  const maxUnavailable = resolveIntOrPercent(strategy.maxUnavailable, deployment.replicas, Math.floor);
  return Math.max(maxUnavailable, allowsSurge(strategy) ? 0 : 1);
}

export function getTemporaryFields(deployment: Controller, stableMs: number): TemporaryFields {
  const original = getOriginalStrategy(deployment);
  const deadlineSeconds = deployment.rollout?.progressDeadlineSeconds ?? Infinity;
  // The API server requires minReadySeconds to be less than progressDeadlineSeconds.
  const seconds = Math.min(Math.ceil(stableMs / 1000), deadlineSeconds - 1);
  return {
    strategy:
      original && getOriginalMaxUnavailable(deployment) > 0 ? getTemporaryStrategy(original) : undefined,
    minReadySeconds: seconds > getOriginalMinReadySeconds(deployment) ? seconds : undefined,
  };
}

export const getOriginalStrategy = ({ rollout }: Controller): RollingUpdate | undefined =>
  rollout?.originalRollingUpdate ?? rollout?.rollingUpdate;

export function getOriginalMinReadySeconds({ minReadySeconds, rollout }: Controller): number {
  const recorded = rollout?.restart?.minReadySeconds;
  return recorded?.borrowed === minReadySeconds ? recorded.own : minReadySeconds;
}

/** The fields that still have a restart's temporary value. */
export const listTemporaryFields = (deployment: Controller): TemporaryField[] => [
  ...(deployment.rollout?.originalRollingUpdate ? (["strategy"] as const) : []),
  ...(getOriginalMinReadySeconds(deployment) === deployment.minReadySeconds
    ? []
    : (["minReadySeconds"] as const)),
];

/** Whether a Deployment's template is unchanged since a migration restarted it. */
export const isOwnRestart = ({ restart, restartedAt, templateHash }: Rollout): boolean =>
  restart !== undefined && restart.restartedAt === restartedAt && restart.templateHash === templateHash;

export const hasUnfinishedRestart = ({ rollout }: Controller): boolean =>
  rollout !== undefined && rollout.isUnfinished && isOwnRestart(rollout);

/** Whether its owner has released another template since a migration restarted it. */
export const hasNewRelease = ({ rollout }: Controller): boolean =>
  rollout?.restart !== undefined && rollout.restart.templateHash !== rollout.templateHash;

/** Whether it has records to delete, including stale ones. */
export const hasRestartRecord = ({ rollout }: Controller): boolean => rollout?.hasRecords === true;

/** Whether the records and temporary fields of a restart still protect a Ready pod from an unfinished rollout. */
export function mustKeepTemporaryFields({ controller, pods }: Workload, snapshot: Snapshot): boolean {
  const readyCount = pods.filter((pod) => isUp(pod, snapshot)).length;
  if (!controller?.rollout?.isUnfinished || readyCount === 0) return false;
  if (hasUnfinishedRestart(controller)) return true;
  const fields = listTemporaryFields(controller);
  if (fields.length === 0) return false;
  // The Deployment controller stops an old pod for each available pod beyond this count.
  const minAvailable = controller.replicas - getOriginalMaxUnavailable(controller);
  return (
    readyCount > minAvailable || (fields.includes("minReadySeconds") && pods.some(isReadyBetweenCrashes))
  );
}

/** Without the temporary minReadySeconds, such a pod would replace an old one as soon as it starts again. */
const isReadyBetweenCrashes = ({ isReady, lastExit, readyChangedAt = "" }: Pod): boolean =>
  !isReady && lastExit !== undefined && Date.parse(readyChangedAt) >= lastExit.at - lastExit.ranForMs;
