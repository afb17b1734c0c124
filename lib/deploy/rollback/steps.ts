// The steps of a rollback. It may be killed after any of them, and a plain apply must then still be safe:
//
// 1. Inspect. This only reads, and evaluates a plan of the swapped state in a private copy.
// 2. Undo any abandoned migration, and move the pods to the old pool. The state is unchanged, so an apply would create
//    a pool before it deletes any.
// 3. Push the swapped state, in one write. The old pool is now current, so an apply would delete only the emptied
//    pools, or replace the old one with create_before_destroy.
// 4. Apply, in the stages of a deploy. This deletes what step 3 deposed, and empties any pool that the edit added.
//
// Runs are stateless: each starts at step 1, and derives the remaining work from the Terraform state.
import { isEmptyPlan } from "../../plan/changes";
import { isPool, withCloud } from "../../plan/clouds";
import { PlanIndex } from "../../plan/plan-index";
import { getVerdict, type Report } from "../../plan/report";
import { readStackStatus, withStatus } from "../../status";
import type { StatusInput } from "../../status/inventory";
import type { AbandonedMove, StackStatus } from "../../status/types";
import { logProgress } from "../../system/terminal";
import type { SavedPlan } from "../../terraform/planner";
import type { Stack } from "../../terraform/project/stack";
import { listStoredObjects, pullState } from "../../terraform/state";
import { getDigest, hasPassedGate } from "../deploy-stack";
import { StageRunner } from "../run-stages";
import { assertClustersRead, isKilledEditReverted, undoMoves, waitForMigrations } from "./abandoned";
import { GuardedState, PLAN_FLAGS } from "./guarded-state";
import { getMoveSettings } from "./handover";
import { assertCanEmptyPools, listRevertedPools, PodRestorer } from "./pods";
import { createPrivateCopy } from "./private-copy";
import { RollbackRejection } from "./rejection";
import {
  assertKept,
  createSwappedState,
  findCurrentChange,
  listRestorations,
  type Restoration,
} from "./swap";
import type {
  EvaluatedPlan,
  RestorationPreview,
  RollbackContext,
  RollbackOptions,
  RollbackResult,
} from "./types";
import { verifyRestoredPools } from "./verify";

/** What step 1 has read. */
interface Inspection {
  readonly pulled: GuardedState;
  readonly input: StatusInput;
  readonly status: StackStatus;
  readonly moves: readonly AbandonedMove[];
}

export class StackRollback {
  constructor(
    private readonly stack: Stack,
    private readonly context: RollbackContext,
    private readonly options: RollbackOptions,
  ) {}

  async runSteps(): Promise<RollbackResult> {
    const { stack, context } = this;
    await context.planner.initializeStack(stack);
    const pulled = await GuardedState.pullState(stack);
    // A stack that was never applied may read outputs that do not exist yet.
    const first = pulled.state.resources.length > 0 ? await pulled.planUnderLock(context.planner) : undefined;
    const planIndex = first && new PlanIndex(first.plan, stack.name);
    const input = { stack, planIndex, stored: listStoredObjects(pulled.state) };
    const status = await waitForMigrations(() => this.readStatus(input), this.options);
    const moves = status.abandonedMoves.filter(({ isRollback }) => !isRollback);
    const inspection = { pulled, input, status, moves };

    const failures = new Map([...listRevertedPools(status, planIndex), ...status.failures]);
    const restorations = first ? listRestorations(pulled.state, first.plan, failures) : [];
    if (first && restorations.length > 0) return this.restoreObjects(inspection, first, restorations);

    assertClustersRead(status);
    const hasChanges = first !== undefined && !isEmptyPlan(first.plan);
    const isReverted = hasChanges && planIndex && isKilledEditReverted(moves, status, planIndex);
    // A plan that fails the gate must not keep the nodes cordoned.
    if (isReverted && hasPassedGate(first, (await context.evaluatePlan(first)).report))
      return this.restoreObjects(inspection, first, []);
    if (moves.length === 0) return { outcome: "nothing-to-roll-back", hasChanges, status };
    context.onPreview({ moves });
    const stop =
      (await this.approveRollback(inspection)) ??
      (await undoMoves(moves, status, input, this.options, context.logMessage));
    if (stop) return stop;
    if (planIndex) await verifyRestoredPools(stack, planIndex, { moves }, context.logMessage);
    return { outcome: "moves-undone", hasChanges, status: await this.readFinalStatus(input) };
  }

  private async restoreObjects(
    inspection: Inspection,
    first: SavedPlan,
    restorations: readonly Restoration[],
  ): Promise<RollbackResult> {
    const { stack, context } = this;
    const { pulled, input, status, moves } = inspection;
    const swapped = createSwappedState(pulled.state, restorations);
    const preview = swapped
      ? await context.planner.planStack(await createPrivateCopy(stack, swapped), PLAN_FLAGS)
      : first;
    const { report } = await this.evaluatePlan(preview, restorations, status);
    const podRestorers = await this.inspectPools(preview, restorations, inspection);
    await context.onReport(report, false);
    const stop = await this.approveRollback(inspection);
    if (stop) return stop;

    context.onStateSaved(pulled.saveCopy());
    let failure: RollbackResult | undefined = await undoMoves(
      moves,
      status,
      input,
      this.options,
      context.logMessage,
    );
    for (const restorer of podRestorers) failure ??= await restorer.movePods();
    if (failure) return failure;
    if (swapped) await pulled.replaceState(swapped, this.options);
    return this.applyPlan(restorations, report, inspection);
  }

  /** Returns undefined if the rollback may make its first change. */
  private async approveRollback({
    pulled,
    input,
    status,
    moves,
  }: Inspection): Promise<RollbackResult | undefined> {
    const { context, options } = this;
    if (options.dryRun) return { outcome: "dry-run", status };
    if (!options.autoApprove && !(await context.confirmRollback(false))) return { outcome: "not-approved" };
    // An apply may have begun during the prompt. A finished move may be that apply's, which now deletes its source.
    const needsLock = !options.autoApprove || moves.some(({ isFinished }) => isFinished);
    await (needsLock && input.planIndex ? pulled.planUnderLock(context.planner) : pulled.assertUnchanged());
    await context.onFirstChange();
    return undefined;
  }

  private readStatus(input: StatusInput): Promise<StackStatus> {
    return readStackStatus(input, { ...this.options, isStateIdle: input.planIndex !== undefined });
  }

  private async readFinalStatus(input: StatusInput): Promise<StackStatus> {
    logProgress(`Checking the pools of ${this.stack.name}`);
    const stored = listStoredObjects((await pullState(this.stack)).state);
    const status = await this.readStatus({ ...input, stored });
    assertClustersRead(status);
    return status;
  }

  private async evaluatePlan(
    saved: SavedPlan,
    restorations: readonly Restoration[],
    status: StackStatus,
  ): Promise<EvaluatedPlan> {
    const { report: gateReport, stages } = await this.context.evaluatePlan(saved);
    const evaluated = withStatus(gateReport, status, { includeErrors: false });
    const report = { ...evaluated, verdict: getVerdict(evaluated.findings) };
    try {
      if (!saved.plan.errored)
        for (const { kept, suffix } of restorations) assertKept(saved.plan, kept, suffix);
      if (!hasPassedGate(saved, report))
        throw new RollbackRejection(
          `The plan that would finish the rollback of ${this.stack.name} does not pass the gate. Correct the errors above, and run the rollback again.`,
        );
      assertCanEmptyPools(stages, status);
    } catch (error) {
      // The report names what would still be replaced, and why.
      await this.context.onReport({ ...report, verdict: "fail" }, false);
      throw error;
    }
    return { report, stages };
  }

  /** Checks each old pool's health, and calls `onPreview`. */
  private async inspectPools(
    { plan }: SavedPlan,
    restorations: readonly Restoration[],
    { status, moves }: Inspection,
  ): Promise<PodRestorer[]> {
    const planIndex = new PlanIndex(plan, this.stack.name);
    const previews: RestorationPreview[] = [];
    const restorers: PodRestorer[] = [];
    for (const restoration of restorations) {
      const { kept, failed, missing } = restoration;
      const change = findCurrentChange(plan, kept);
      const oldPool = change && withCloud(change);
      // Where only the suffix changed, the state has no pool that a handover may have moved pods to.
      if (oldPool && isPool(oldPool) && (kept.deposed || failed.length + missing.length > 0)) {
        const failedPools = failed.flatMap((object) => withCloud(object) ?? []);
        const settings = getMoveSettings(this.stack, planIndex, oldPool, this.options);
        const restorer = new PodRestorer(oldPool, failedPools, settings, this.context.logMessage);
        previews.push({ restoration, pods: await restorer.inspectPool(status) });
        restorers.push(restorer);
      } else previews.push({ restoration });
    }
    assertClustersRead(status);
    this.context.onPreview({ moves, restorations: previews });
    return restorers;
  }

  private async applyPlan(
    restorations: readonly Restoration[],
    preview: Report,
    { input, status, moves }: Inspection,
  ): Promise<RollbackResult> {
    const { context } = this;
    const saved = await context.planner.planStack(this.stack, PLAN_FLAGS);
    const { report, stages = [] } = await this.evaluatePlan(saved, restorations, status);
    if (getDigest(report) !== getDigest(preview)) {
      await context.onReport(report, true);
      if (!this.options.autoApprove && !(await context.confirmRollback(true)))
        return { outcome: "not-approved" };
    }
    // A rollback does not wait for `verify`, even where it empties a pool.
    const emptySettings = { ...context.emptySettings, verify: [] };
    const failure = await new StageRunner(saved, { ...context, emptySettings }).runStages(stages);
    if (failure) return { outcome: "stage-failed", failure };
    await verifyRestoredPools(
      this.stack,
      new PlanIndex(saved.plan),
      { restorations, moves },
      context.logMessage,
    );
    return { outcome: "rolled-back", restorations, status: await this.readFinalStatus(input) };
  }
}
