// The one loop that moves pods. Each round has four parts:
//
//   1. Prepare: cordon the source's nodes and protect the destination's, including those that have just joined.
//   2. Observe (round.ts) and evaluate the checks (checks/). Both are pure.
//   3. Decide (next-actions/), which is pure too.
//   4. Act (executor.ts), and watch the cluster meanwhile.
import type { Node } from "../scheduler/objects";
import { Failure, type Problem } from "../scheduler/problem";
import type { Check } from "./checks";
import { executeActions } from "./executor";
import { type Action, listNextActions } from "./next-actions";
import { observeRound, type Round, withFailures, withResults } from "./round";
import { getObservation, type Session } from "./session";
import type { MoveRules } from "./view";
import type { WorkloadStatus } from "./workload-status";

interface NodeGroup {
  listNodes(): Node[];
  prepareNodes(): Promise<void>;
}

export interface Move {
  readonly source: NodeGroup;
  /** The nodes on which each workload must become stable. If undefined, the pods go to any other node. */
  readonly destination?: NodeGroup;
  /** Evaluated in every round of every stage. */
  readonly checks: readonly Check[];
  readonly rules: MoveRules;
  /** Gets each round before the checks do. */
  onRound?(round: Round): Promise<unknown>;
}

export interface Stage {
  /** A phrase that follows "while" in messages. */
  readonly description: string;
  /** By default, once every check passes. */
  isComplete?(round: Round): boolean;
  /** By default, what the checks wait for. */
  listWaits?(round: Round): Problem[];
  /** If true, the stage only watches, and moves no pod. */
  readonly isPaused?: boolean;
  /** Runs once the stage is complete. The stage ends only if it is still complete in the resulting snapshot. */
  confirmCompletion?(): Promise<void>;
  /** Runs if it is not. */
  revertCompletion?(): Promise<void>;
}

export class Controller {
  constructor(
    private readonly session: Session,
    private readonly move: Move,
    private round: Partial<Round> = {},
  ) {}

  /** Throws the failures of the checks, unless the move is an undo, which continues with the other workloads. */
  async runStage(stage: Stage): Promise<Round> {
    const { session, move } = this;
    const isComplete = (round: Round): boolean =>
      stage.isComplete?.(round) ?? move.checks.every((check) => check.isPassing(round));
    session.progress.enterStep(stage.description);
    for (;;) {
      await move.source.prepareNodes();
      await move.destination?.prepareNodes();
      const round = await this.evaluateChecks();
      if (isComplete(round)) {
        if (!stage.confirmCompletion) return round;
        await stage.confirmCompletion();
        const confirmed = await this.evaluateChecks();
        if (isComplete(confirmed)) return confirmed;
        await stage.revertCompletion?.();
        continue;
      }
      session.progress.reportWait(
        () => stage.listWaits?.(round) ?? move.checks.flatMap((check) => check.listWaits?.(round) ?? []),
      );
      if (stage.isPaused) await session.cache.watchChanges(session.api, 1);
      else this.round = withResults(round, await executeActions(session, this.listActions(round), round));
    }
  }

  private listActions(round: Round): Action[] {
    const isBlocked = this.move.checks.some((check) => check.blocksMoves?.(round));
    return listNextActions(round).filter(({ method }) => !isBlocked || method === "undo-restart");
  }

  /** Starts a round on the current snapshot, and publishes its targets and its progress. */
  startRound(): Round {
    const { session, move, round: previous } = this;
    const input = {
      observation: getObservation(session),
      rules: move.rules,
      sourceNodes: move.source.listNodes(),
      destinationNodes: move.destination?.listNodes() ?? [],
    };
    const round = (this.round = observeRound(input, previous));
    session.state.targets = new Map([...round.workloads].map(([key, { counts }]) => [key, counts.target]));
    session.deadline.pauseTimer(round.daemonSets.stableAt - round.view.now);
    for (const [key, status] of round.workloads) {
      const { stability, counts, progress } = status;
      if (stability.stableAt !== undefined) session.deadline.pauseTimer(stability.stableAt - round.view.now);
      const movedCount = countMovedPods(status);
      const previousStatus = previous.workloads?.get(key);
      const isUnchanged =
        previousStatus &&
        countMovedPods(previousStatus) === movedCount &&
        previousStatus.progress.isDone === progress.isDone;
      if (movedCount !== undefined && !isUnchanged)
        session.reporter.reportProgress(key, movedCount, counts.initial.onSource, progress.isDone);
    }
    return round;
  }

  private async evaluateChecks(): Promise<Round> {
    const round = this.startRound();
    await this.move.onRound?.(round);
    const failures = this.move.checks.flatMap((check) => check.listFailures?.(round) ?? []);
    if (failures.length === 0) return round;
    if (!this.move.rules.isUndo) throw new Failure(failures);
    return (this.round = withFailures(round, [...round.failures, ...failures]));
  }
}

/** Undefined until the workload's move starts. */
function countMovedPods({ pods, counts, progress }: WorkloadStatus): number | undefined {
  const total = counts.initial.onSource;
  if (total === 0 || !(progress.hasStarted || progress.isDone || pods.leftToFinish.length > 0))
    return undefined;
  const unavailable = Math.max(counts.target - counts.available, 0);
  return progress.isDone ? total : Math.max(total - pods.onSource.length - unavailable, 0);
}
