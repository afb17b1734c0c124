import { formatDisabledOption, formatOption } from "../../contract/option-messages";
import type { Pod, Rollout } from "../objects";
import type { Diagnosis } from "../problem";
import {
  planEviction,
  type MoveContext,
  findOverride,
  formatRedundancyFix,
  rejectMove,
  type WorkloadKind,
} from "./kind";
import { listInsufficientQuotas } from "./quotas";
import { allowsSurge, getOriginalStrategy, getTemporaryFields, isOwnRestart } from "./restart";
import { hasStandbyPods, ONLY_LEADER_IS_READY, planLeaderEviction } from "./standby";
import type { Workload } from "./workload";

/** A Deployment is evicted, unless that causes downtime or is not allowed. Then it gets a rolling restart. */
export const deployment: WorkloadKind = {
  recreatesPods: true,
  chooseMethod(context, blockingPdb) {
    const { workload, sourcePods, target, failedRestart } = context;
    const rollout = workload.controller?.rollout;
    const pod = sourcePods.find(({ isReady }) => isReady);
    if (!rollout || !pod || (target > 1 && !blockingPdb)) return planEviction(context, blockingPdb);

    const rejection = failedRestart ?? findReplicaFailure(rollout);
    if (rejection && !rejection.mayEvict)
      return rejectMove(`cannot be moved: ${rejection.reason}`, rejection.fix);
    const restartBlocker = failedRestart ?? findRestartBlocker(context, rollout, pod);
    if (restartBlocker === ONLY_LEADER_IS_READY) return planLeaderEviction(context, pod, blockingPdb);
    if (restartBlocker) return planEviction(context, blockingPdb, restartBlocker);

    const risk = target === 1 ? findRestartRisk(context, rollout, pod) : undefined;
    const interruption = risk && {
      reason: `may be down while it moves: it has one Ready pod, and ${risk.reason}`,
      fix: `${formatRedundancyFix(context)}, or ${risk.fix}`,
    };
    return { method: "restart", blockingPdb, interruption };
  },
};

/** Why the API server rejects the Deployment's pods, if its status reports that. */
export function findReplicaFailure({ replicaFailure }: Rollout): MoveContext["failedRestart"] {
  if (!replicaFailure) return undefined;
  const { message, isFreedByEviction } = replicaFailure;
  return {
    reason: `the API server rejects its new pod (${message})`,
    fix: isFreedByEviction
      ? "raise the quota"
      : "change its pods or their namespace so that a new pod is admitted, and roll that out first",
    mayEvict: isFreedByEviction,
  };
}

function findRestartBlocker(context: MoveContext, rollout: Rollout, pod: Pod): Diagnosis | undefined {
  const { workload, snapshot, policy } = context;
  const { controller } = workload;
  const { syntax } = policy;
  if (context.target === 1 && hasStandbyPods(workload, snapshot)) return ONLY_LEADER_IS_READY;
  if (findOverride(workload.key, policy) === "evict")
    return { reason: `${formatOption("overrides", syntax)} says to evict it`, fix: "remove that override" };
  // That option protects workloads that must never run twice. The cloud's own upgrades surge its add-ons.
  if (!policy.restartSingleReplicas && !controller?.isCloudManaged)
    return { reason: formatDisabledOption("restartSingleReplicas", syntax), fix: "leave that option out" };
  const strategy = controller && getOriginalStrategy(controller);
  if (!strategy) return { reason: "its strategy is Recreate", fix: "use RollingUpdate" };
  if (!allowsSurge(strategy)) return { reason: "its maxSurge is 0", fix: "set maxSurge above 0" };
  if (rollout.isPaused) return { reason: "its rollout is paused", fix: "resume the rollout" };
  if (hasPendingTemplate(workload, rollout))
    return {
      reason: "a restart would ship the template of its unfinished rollout",
      fix: "finish or undo that rollout",
    };

  const claim = pod.claims.find((name) => snapshot.claims.get(name)?.isExclusive ?? true);
  if (claim)
    return { reason: `its volume ${claim} is ReadWriteOnce`, fix: "use a volume that two nodes can write" };
  // A restart that is under way has already created its surge pod.
  if (rollout.isUnfinished && !rollout.replicaFailure) return undefined;
  const quota = listInsufficientQuotas([pod], snapshot).find(({ isScoped }) => !isScoped);
  if (quota)
    return { reason: `the ResourceQuota ${quota.name} has no room for a second pod`, fix: "raise the quota" };
  if (!context.canScheduleSurge(pod))
    return {
      reason: "its own anti-affinity or spread leaves no node for a second pod",
      fix: "make that rule a preference",
    };
  return undefined;
}

/** An unfinished rollout that is only a restart, such as a killed migration's, has no template change. */
function hasPendingTemplate({ replicaSets }: Workload, rollout: Rollout): boolean {
  if (!rollout.isUnfinished) return false;
  if (replicaSets.length === 0) return !isOwnRestart(rollout);
  return replicaSets.some(
    ({ replicas, templateHash }) => replicas > 0 && templateHash !== rollout.templateHash,
  );
}

/** What could make a restart stop the old pod first, or turn it into an eviction. */
function findRestartRisk(context: MoveContext, rollout: Rollout, pod: Pod): Diagnosis | undefined {
  const { workload, snapshot, policy } = context;
  const { controller } = workload;
  if (controller?.owner)
    return {
      reason: `the operator of ${controller.owner} may revert a restart, in which case the pod is evicted`,
      fix: "move it through its operator first",
    };
  const temporary = controller && getTemporaryFields(controller, policy.stableMs);
  const field = rollout.gitOps?.declares.find((name) => temporary?.[name] !== undefined);
  if (field)
    return {
      reason: `${rollout.gitOps?.tool} may put back the ${field} that a rolling restart changes temporarily`,
      fix:
        field === "strategy"
          ? "declare maxUnavailable: 0 and a maxSurge above 0"
          : `declare a minReadySeconds of at least ${temporary?.minReadySeconds}`,
    };
  const [quota] = listInsufficientQuotas([pod], snapshot);
  return (
    quota && {
      reason: `the ResourceQuota ${quota.name} may have no room for a second pod, in which case the pod is evicted`,
      fix: "raise the quota",
    }
  );
}
