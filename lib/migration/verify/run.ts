// One run of the `verify` command, and the text of its failure.
import { resolve } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { formatRetry, formatVerifyOption } from "../../contract/option-messages";
import type { VerifySettings } from "../../contract/verify-options";
import { formatCount, type Problem } from "../../scheduler/problem";
import { Deadline } from "../deadline";
import type { Dependencies, MigrationOptions } from "../options";
import type { Checkpoint, VerifyPhase } from "./check";

interface RunContext extends Pick<Dependencies, "clock" | "runCommand" | "reporter"> {
  readonly options: Pick<MigrationOptions, "syntax">;
}

const MAX_OUTPUT_LINES = 20;
/** Terraform's error has only the last 8 KB of a provisioner's output. */
const MAX_OUTPUT_LENGTH = 1500;
const MAX_COMMAND_LENGTH = 60;
const MIN_SECRET_PART_LENGTH = 8;

/** The shell's exit codes for a program that is not executable, and for one that is missing. */
const NOT_RUNNABLE_CODES: readonly unknown[] = [126, 127];

const PHASES: Record<VerifyPhase, string> = {
  before: "before any pod had moved",
  canary: "at the canary",
  move: "while pods were moving",
  end: "after the last pod had moved",
  rollback: "after the rollback",
};

export function formatVerifySubject({ command }: VerifySettings): string {
  const text = command.trim().replace(/\s+/g, " ");
  return `The verify command (${text.length > MAX_COMMAND_LENGTH ? `${text.slice(0, MAX_COMMAND_LENGTH)}…` : text})`;
}

/** Runs the command once. Returns undefined if it passes. */
export async function runVerifyCommand(
  { clock, options, runCommand }: RunContext,
  settings: VerifySettings,
  { phase, canary }: Pick<Checkpoint, "phase" | "canary">,
  interrupt?: AbortSignal,
): Promise<Problem | undefined> {
  const environment = {
    ...settings.environment,
    VERIFY_PHASE: phase,
    VERIFY_CANARY_POD: canary?.name ?? "",
    VERIFY_CANARY_NAMESPACE: canary?.namespace ?? "",
  };
  const { exitCode, ending, output, isTimedOut } = await new Deadline(clock, settings.timeoutMs).runTask(
    [interrupt],
    async (signal) => ({
      ...(await runCommand({ ...settings, environment }, signal)),
      // A command may handle SIGTERM and exit with 0.
      isTimedOut: signal.aborted,
    }),
  );
  if (exitCode === 0 && !isTimedOut) return undefined;

  const { syntax } = options;
  const event = isTimedOut ? `timed out after ${formatCount(settings.timeoutMs / 1000, "second")}` : ending;
  let fix = `find out why the service fails on the new nodes. To tolerate a failed run, raise ${formatVerifyOption("failureLimit", syntax)}`;
  if (phase === "before") fix = `repair the service or the command, and ${formatRetry(syntax)}`;
  if (phase === "rollback") fix = "check the service, since the rollback may not have repaired it";
  if (isTimedOut)
    fix += `. If the command needs longer, raise ${formatVerifyOption("timeoutSeconds", syntax)}`;
  else if (NOT_RUNNABLE_CODES.includes(exitCode))
    fix = `check that its program exists and is executable. It runs in ${resolve(settings.directory ?? ".")}`;
  return {
    subject: formatVerifySubject(settings),
    reason: `${event} ${PHASES[phase]}${canary ? ` ${canary.namespace}/${canary.name}` : ""}${formatOutput(redactSecrets(output, settings))}`,
    fix,
  };
}

/** Runs each command once after a rollback, and logs the result. Returns the failures. */
export async function verifyOnce(
  context: RunContext,
  commands: readonly VerifySettings[],
): Promise<Problem[]> {
  const problems: Problem[] = [];
  for (const settings of commands) {
    const problem = await runVerifyCommand(context, settings, { phase: "rollback" });
    const result = problem?.reason ?? "passed after the rollback";
    context.reporter.logMessage(`${formatVerifySubject(settings)} ${result}.`);
    if (problem) problems.push(problem);
  }
  return problems;
}

/** A command may print only a part of a secret, such as the token in a header or the password in a URL. */
function redactSecrets(output: string, { secrets = [] }: VerifySettings): string {
  const parts = secrets.flatMap((secret) => secret.split(/[\s:@/?&=,;"']+/));
  return [
    ...secrets.map((secret) => secret.trim()),
    ...parts.filter((part) => part.length >= MIN_SECRET_PART_LENGTH),
  ]
    .filter((text) => text !== "")
    .sort((a, b) => b.length - a.length)
    .reduce((redacted, text) => redacted.replaceAll(text, "(sensitive)"), stripVTControlCharacters(output));
}

function formatOutput(output: string): string {
  const lines = output.split(/[\r\n]+/).filter((line) => line.trim() !== "");
  const tail = lines.slice(-MAX_OUTPUT_LINES).join("\n").slice(-MAX_OUTPUT_LENGTH);
  return tail === "" ? ", with no output" : `. Its output ends with:\n${tail.replace(/^/gm, "| ")}`;
}
