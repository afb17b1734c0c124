// Converts the error that stopped a run into problems, each with a fix.
import { type Flag, formatCommandLine } from "../contract/command-line";
import { formatOption, formatRetry } from "../contract/option-messages";
import type { Target } from "../kubernetes/connect";
import { listWarningEvents } from "../kubernetes/pods";
import { formatCount, Failure, type Problem } from "../scheduler/problem";
import { Deadline, Timeout } from "./deadline";
import type { MigrationOptions } from "./options";
import type { Run, Session } from "./session";

const EVENTS_TIMEOUT_MS = 5000;
const MAX_PODS_WITH_EVENTS = 10;

export function convertErrorToProblems(error: unknown, run: Run): Problem[] {
  const { progress, state, options, interrupt } = run;
  if (error instanceof Failure) return [...error.problems];
  const subject = "The migration";
  const { step } = progress;
  if (error instanceof Timeout) {
    const retried = state.apis.findLast(({ retriedProblem }) => retriedProblem)?.retriedProblem;
    const limit = formatCount(Math.ceil(options.timeoutMs / 1000), "second");
    const reason = `timed out after ${limit} while ${step}${retried ? `. ${retried.subject} ${retried.reason}` : ""}`;
    const fix =
      retried?.fix ??
      `raise ${formatOption("timeoutMinutes", options.syntax)}, or remove the cause of the wait`;
    return [{ subject, reason, fix }, ...progress.listWaits()];
  }
  if (interrupt?.aborted && error === interrupt.reason)
    return [{ subject, reason: `was interrupted while ${step}`, fix: formatRetry(options.syntax) }];
  const message = error instanceof Error ? error.message : String(error);
  const fix = `${formatRetry(options.syntax)}, and report a bug if the error recurs`;
  return [{ subject, reason: `failed with an unexpected error while ${step}: ${message}`, fix }];
}

/** Adds the latest Warning events of each problem's pod, where they can be read. Events outlive their pods. */
export function withEvents(problems: readonly Problem[], session: Session): Promise<Problem[]> {
  const withPods = problems.filter(({ pod }) => pod).slice(0, MAX_PODS_WITH_EVENTS);
  return new Deadline(session.clock, EVENTS_TIMEOUT_MS).runTask([], (signal) =>
    Promise.all(
      problems.map(async (problem) => {
        if (!problem.pod || !withPods.includes(problem)) return problem;
        const events = await listWarningEvents(session.api.withSignal(signal), problem.pod);
        if (events.length === 0) return problem;
        return { ...problem, reason: `${problem.reason}. Its latest warning events: ${events.join("; ")}` };
      }),
    ),
  );
}

/** The command that retries a migration's rollback, with the same connection flags. */
export function formatUndoCommand(
  { from, to }: Pick<MigrationOptions, "from" | "to">,
  target: Target,
): string {
  return formatCommandLine("keepers migrate --undo", [
    ...from.map((pool): Flag => ["--from", pool]),
    ["--to", to],
    ...listConnectionFlags(target),
  ]);
}

export const listConnectionFlags = ({ clusterId, kubeContext, endpoint }: Target): Flag[] => [
  ["--cluster", clusterId],
  ["--kube-context", kubeContext],
  ["--endpoint", endpoint === "auto" ? undefined : endpoint],
];
