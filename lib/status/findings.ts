// The text of the findings that need the cluster. Each fix is a command that works with or without a reverted edit.
// A command is on its own line, so that no punctuation is copied with it.
import { quote } from "shell-quote";
import { formatCommandLine } from "../contract/command-line";
import type { Target } from "../kubernetes/connect";
import { describeTemporaryFields } from "../kubernetes/deployments";
import { formatUndoCommand, listConnectionFlags } from "../migration/failures";
import type { Finding } from "../plan/report";
import { formatCount, formatTruncatedList } from "../scheduler/problem";
import { hasNewRelease } from "../scheduler/workloads/restart";
import type { Stack } from "../terraform/project/stack";
import type { StoredPool } from "./inventory";
import type { PoolIndex } from "./pools";
import type { AbandonedMove, PoolStatus, StatusOptions } from "./types";

interface FindingContext {
  readonly stack: Stack | undefined;
  readonly index: PoolIndex;
  readonly options: StatusOptions;
}

/** How `keepers migrate` reaches the cluster. */
function getTarget({ index: { cluster, live } }: FindingContext): Target {
  const { kubeContext, endpoint } = cluster.target;
  const usesContext = kubeContext !== undefined || !live.gke;
  return {
    // With `--cluster` alone, `keepers migrate` requires Google credentials.
    clusterId: live.gke ? live.clusterId : undefined,
    kubeContext,
    endpoint: usesContext ? undefined : endpoint,
  };
}

function formatUndoAdvice({ from, to, isFinished }: AbandonedMove, context: FindingContext): string {
  const { stack, options, index } = context;
  if (isFinished || (!stack && from.length > 0))
    return formatUndoCommand(
      { from, to: to !== undefined && index.hasPool(to) ? to : undefined },
      getTarget(context),
    );
  return formatCommandLine("keepers rollback --pods-only", [
    ["--stack", stack?.isHcl ? undefined : stack?.name],
    ["--cluster", typeof options.cluster === "string" ? options.cluster : undefined],
    ["--kube-context", options.kubeContext],
    ["--endpoint", options.endpoint],
  ]);
}

export function formatMove({ from, to }: Pick<AbandonedMove, "from" | "to">): string {
  const source = from.length > 0 ? ` from ${formatTruncatedList(from)}` : "";
  return `migration${source}${to === undefined ? "" : ` to ${to}`}`;
}

export function formatEffects({ cordonedNodes, pausedPools, deployments }: AbandonedMove): string {
  const effects = [
    cordonedNodes.length > 0 && `${formatCount(cordonedNodes.length, "node")} cordoned`,
    pausedPools.length > 0 && `the autoscaling of ${formatTruncatedList(pausedPools)} paused`,
    deployments.length > 0 && `${formatTruncatedList(deployments)} altered`,
  ].filter((effect) => effect !== false);
  return new Intl.ListFormat("en").format(effects) || "its records on the nodes";
}

export function describeAbandonedMove(move: AbandonedMove, context: FindingContext): Finding {
  const { from, to = "", pausedPools, isFinished } = move;
  const { index } = context;
  const event = isFinished ? "finished, but its apply did not" : "ended with no rollback";
  const addresses = [...from, ...pausedPools, to].map((name) => index.getAddress(name));
  return {
    id: "handover-abandoned",
    level: "error",
    address: addresses.find(Boolean) ?? index.live.clusterId ?? "cluster",
    message: `A ${formatMove(move)} ${event}. It left ${formatEffects(move)}.`,
    fix: move.isRollback
      ? "run keepers rollback again, which finishes that move."
      : `if no deploy is running, undo the move with the command below. keepers rollback does that too, once the edit is reverted.\n${formatUndoAdvice(move, context)}`,
  };
}

export function describeUnrestoredDeployments({ index: { live } }: FindingContext): Finding[] {
  const deployments = [...(live.state?.snapshot.controllers.values() ?? [])].filter(hasNewRelease);
  return deployments
    .flatMap((deployment) => describeTemporaryFields(deployment) ?? [])
    .map(({ subject, reason, fix }) => ({
      id: "strategy-unrestored",
      level: "warning",
      address: live.clusterId ?? "cluster",
      message: `${subject} ${reason}.`,
      fix: `${fix}.`,
    }));
}

export function describeUntrackedPool(
  { name, baseName, address, pods }: PoolStatus,
  abandonedMoves: readonly AbandonedMove[],
  context: FindingContext,
): Finding {
  const [, project = "PROJECT", , location = "LOCATION", , cluster = "CLUSTER"] =
    context.index.live.clusterId?.split("/") ?? [];
  const steps = [
    // The pods must not lose this pool while the one that they came from is cordoned.
    ...abandonedMoves.filter(({ to }) => to === name).map((move) => formatUndoAdvice(move, context)),
    pods !== 0 &&
      formatCommandLine("keepers migrate", [["--from", name], ...listConnectionFlags(getTarget(context))]),
    formatCommandLine(`gcloud container node-pools delete ${quote([name])}`, [
      ["--cluster", cluster],
      ["--location", location],
      ["--project", project],
    ]),
  ].filter((step) => step !== false);
  const contents = pods === undefined ? "" : ` It has ${formatCount(pods, "pod")}.`;
  return {
    id: "pool-untracked",
    level: "error",
    address,
    message: `The pool ${name} has the base name ${baseName}, but is not in the state, as happens when Terraform is killed before it saves a new pool.${contents}`,
    fix: `if no deploy is running, ${steps.length > 1 ? "empty and delete" : "delete"} the pool:\n${steps.join("\n")}`,
  };
}

export const describeEmptiedPool = ({ address, poolName }: StoredPool): Finding => ({
  id: "rotation-unfinished",
  level: "warning",
  address,
  message: `The pool ${poolName} was emptied and is cordoned, but has not been deleted. No migration is running.`,
  fix: "to delete it, run keepers deploy again. To keep it, restore its code and run keepers rollback.",
});
