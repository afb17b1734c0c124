import type { OverrideMethod } from "../../contract/migration-options";
import type { MigrationPolicy } from "../../contract/migration-policy";
import type { Pod, Snapshot } from "../objects";
import type { Diagnosis } from "../problem";
import type { BlockingPdb, Budgets } from "./budgets";
import { getDesiredReplicas, type Workload } from "./workload";

export interface MoveContext {
  readonly workload: Workload;
  readonly kind: WorkloadKind;
  /** Its pods on the source nodes. */
  readonly sourcePods: readonly Pod[];
  /** How many Ready pods it must end with. */
  readonly target: number;
  readonly snapshot: Snapshot;
  readonly pdbs: Budgets;
  readonly policy: MigrationPolicy;
  /** Whether a surge pod is schedulable while `pod` runs. */
  canScheduleSurge(pod: Pod): boolean;
  /** Set after a rolling restart has failed. */
  readonly failedRestart?: FailedRestart;
}

export interface FailedRestart extends Diagnosis {
  /** Whether an evicted pod would be recreated. */
  readonly mayEvict: boolean;
}

/** How a workload is moved. With an `interruption`, it may have no Ready pod for a while. */
export type Decision =
  | {
      readonly method: "restart" | "evict";
      readonly interruption?: Diagnosis;
      readonly blockingPdb?: BlockingPdb;
    }
  | { readonly method: "wait"; readonly interruption?: undefined }
  | { readonly method: "refuse"; readonly interruption?: undefined; readonly blocker: Diagnosis };

/** How one kind of workload is moved. */
export interface WorkloadKind {
  /** Whether its controller replaces an evicted pod, so that there is a new pod to wait for. */
  readonly recreatesPods: boolean;
  /** The most pods that may be unavailable at once, whatever its PodDisruptionBudget allows. */
  readonly maxUnavailable?: number;
  /** Its controller reuses names, so it cannot replace a pod until that is gone. */
  readonly reusesPodNames?: boolean;
  /** `blockingPdb` is set if a PodDisruptionBudget rejects every eviction. */
  chooseMethod(context: MoveContext, blockingPdb: BlockingPdb | undefined): Decision;
  /** The pod that would keep a replacement of `pod` from being created, if there is one. */
  findUnreadyPredecessor?(pod: Pod, workload: Workload): Pod | undefined;
}

export const rejectMove = (reason: string, fix: string): Decision => ({
  method: "refuse",
  blocker: { reason, fix },
});

/** Decides for a workload that can only be evicted. `restartBlocker` is what prevents a rolling restart. */
export function planEviction(
  context: MoveContext,
  blockingPdb: BlockingPdb | undefined,
  restartBlocker?: Diagnosis,
): Decision {
  const [because, otherwise] = restartBlocker
    ? [`, and ${restartBlocker.reason}`, `, or ${restartBlocker.fix}`]
    : ["", ""];
  if (blockingPdb?.isCertain)
    return rejectMove(
      `cannot be moved: ${blockingPdb.reason}${because}`,
      `cover its pods with exactly one PodDisruptionBudget that allows an eviction, adding replicas if need be${otherwise}`,
    );
  if (context.target !== 1) return { method: "evict", blockingPdb };
  const reason = `will be down while it moves: it has one Ready pod${because}`;
  return {
    method: "evict",
    blockingPdb,
    interruption: { reason, fix: formatRedundancyFix(context) + otherwise },
  };
}

/** How to keep serving while a workload's only Ready pod moves. A member of a quorum must not be scaled up. */
export function formatRedundancyFix({ workload, sourcePods, pdbs }: MoveContext): string {
  const shared = sourcePods
    .flatMap((pod) => pdbs.listCovering(pod))
    .find((pdb) => pdbs.isShared(pdb, workload));
  if (shared)
    return `check that the other workloads of its PodDisruptionBudget ${shared.name} serve without it`;
  return (getDesiredReplicas(workload) ?? 1) > 1 ? "make a second pod Ready" : "run two replicas";
}

/** The method of the first pattern that matches a workload's key. */
export function findOverride(key: string, { overrides }: MigrationPolicy): OverrideMethod | undefined {
  for (const pattern in overrides) if (matchesPattern(key, pattern)) return overrides[pattern];
  return undefined;
}

/** In `pattern`, `*` matches any text, and every other character is literal. */
function matchesPattern(text: string, pattern: string): boolean {
  const [first = "", ...parts] = pattern.split("*");
  const last = parts.pop();
  if (last === undefined) return text === pattern;
  if (!text.startsWith(first)) return false;
  let offset = first.length;
  for (const part of parts) {
    const index = text.indexOf(part, offset);
    if (index < 0) return false;
    offset = index + part.length;
  }
  return text.slice(offset).endsWith(last);
}
