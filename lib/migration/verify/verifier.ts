// Runs the `verify` command in the background, beside the loop.
//
// Invariants:
//
//   1. Runs never overlap.
//   2. A run starts `intervalMs` after the previous one ended. It starts sooner only if that one passed, and began
//      too early for the current checkpoint.
//   3. No run starts after `failureLimit` is exceeded, or while the verifier is paused.
import { formatVerifyOption } from "../../contract/option-messages";
import type { VerifySettings } from "../../contract/verify-options";
import { formatCount, Failure, type Problem } from "../../scheduler/problem";
import type { Round } from "../round";
import type { Session } from "../session";
import { getCanaryHoldMs } from "./canary-hold";
import { createVerifyCheck, isCheckpointPassed, observeCheckpoint, type VerifyStatus } from "./check";
import { formatVerifySubject, runVerifyCommand } from "./run";

/** The loop waits this long for a run that it needs, so that a short command does not cost a whole round. */
const SHORT_RUN_MS = 500;
const POLL_MS = 1000;

export class Verifier {
  readonly check = createVerifyCheck(
    () => this.status,
    () => this.describeWait(),
  );
  private status: VerifyStatus = { checkpoint: { phase: "before", since: -Infinity } };
  private activeRun?: { readonly startedAt: number; readonly ended: Promise<void> };
  private lastEndedAt = -Infinity;
  private canaryReadyAt?: number;
  private isPaused = true;
  private timer = new AbortController();
  private failureCount = 0;

  /** `signal` kills the active run, and prevents any other. */
  constructor(
    private readonly session: Session,
    private readonly settings: VerifySettings,
    private readonly signal: AbortSignal,
  ) {}

  /** How long the new pods of a rolling restart must be Ready before it may continue. */
  get canaryHoldMs(): number {
    const now = this.session.clock.now();
    return this.status.checkpoint.isCanaryVerified ? 0 : getCanaryHoldMs(now - (this.canaryReadyAt ?? now));
  }

  resumeRuns(): void {
    this.isPaused = false;
    this.scheduleRun();
  }

  /** Waits for the active run. Returns whether the checkpoint has passed. */
  async pauseRuns(): Promise<boolean> {
    this.isPaused = true;
    this.timer.abort();
    await this.activeRun?.ended;
    return isCheckpointPassed(this.status);
  }

  /** Waits until the latest run has passed and none is active, and throws if `failureLimit` is exceeded first. */
  async waitForPass(): Promise<void> {
    const { progress } = this.session;
    progress.enterStep("verifying the service before the move");
    // With an interval of 0 a run is always active, so only the one that is active now must end.
    for (const firstRun = this.activeRun; ; await this.waitForRun(POLL_MS)) {
      this.signal.throwIfAborted();
      if (this.status.failure) throw new Failure([this.status.failure]);
      if (isCheckpointPassed(this.status) && (!firstRun || firstRun !== this.activeRun)) return;
      progress.reportWait(() => [this.describeWait()]);
    }
  }

  async observeRound(round: Round): Promise<void> {
    this.updateCheckpoint(round);
    // The canary's run is due within a second, and no pod may move before it.
    const delayMs = this.status.checkpoint.since - this.session.clock.now();
    if (delayMs > 0 && delayMs < Infinity) {
      await this.session.clock.sleep(Math.ceil(delayMs), this.signal);
      this.scheduleRun();
    }
    const remainingMs = (this.activeRun?.startedAt ?? -Infinity) + SHORT_RUN_MS - this.session.clock.now();
    if (remainingMs > 0 && !isCheckpointPassed(this.status)) await this.waitForRun(remainingMs);
  }

  private updateCheckpoint(round: Round): void {
    this.status = { ...this.status, checkpoint: observeCheckpoint(round, this.status) };
    if (this.status.checkpoint.phase === "canary") this.canaryReadyAt ??= round.view.wallClock;
    this.scheduleRun();
  }

  private async waitForRun(timeoutMs: number): Promise<void> {
    const done = new AbortController();
    const timeout = this.session.clock.sleep(timeoutMs, done.signal);
    await Promise.race([timeout, this.activeRun?.ended ?? timeout]).finally(() => done.abort());
  }

  private scheduleRun(): void {
    const { clock } = this.session;
    const { checkpoint, lastRun, failure } = this.status;
    this.timer.abort();
    if (this.activeRun || this.isPaused || this.signal.aborted || failure) return;
    const intervalEnd = this.lastEndedAt + this.settings.intervalMs;
    const isAwaited = checkpoint.since < Infinity && !isCheckpointPassed(this.status);
    const dueAt = isAwaited
      ? Math.max(checkpoint.since, lastRun?.problem ? intervalEnd : -Infinity)
      : intervalEnd;
    const startedAt = clock.now();
    if (dueAt <= startedAt) return void (this.activeRun = { startedAt, ended: this.executeRun(startedAt) });
    this.timer = new AbortController();
    clock.sleep(Math.ceil(dueAt - startedAt), this.timer.signal).then(
      () => this.scheduleRun(),
      () => undefined,
    );
  }

  private async executeRun(startedAt: number): Promise<void> {
    const { session, settings, signal } = this;
    const { checkpoint } = this.status;
    const problem = await runVerifyCommand(session, settings, checkpoint, signal);
    this.activeRun = undefined;
    this.lastEndedAt = session.clock.now();
    // A run that the migration itself has killed has neither passed nor failed.
    this.status = { ...this.status, lastRun: signal.aborted ? undefined : { startedAt, problem } };
    if (signal.aborted) return;
    if (problem) this.recordFailure(problem);
    this.scheduleRun();
  }

  private recordFailure(problem: Problem): void {
    const { reporter, options } = this.session;
    const { failureLimit } = this.settings;
    const limit = `${formatVerifyOption("failureLimit", options.syntax)} is ${failureLimit}`;
    const count = `has failed ${formatCount(++this.failureCount, "time")}, and ${limit}`;
    const reason = failureLimit > 0 ? `${count}. It ${problem.reason}` : problem.reason;
    if (this.failureCount > failureLimit) this.status = { ...this.status, failure: { ...problem, reason } };
    else reporter.logMessage(`${problem.subject} ${reason}.`);
  }

  private describeWait(): Problem {
    const fix = "run the command yourself, to see how long it takes";
    const subject = formatVerifySubject(this.settings);
    return this.status.lastRun?.problem ?? { subject, reason: "has yet to pass", fix };
  }
}
