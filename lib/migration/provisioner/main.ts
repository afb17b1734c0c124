// The program that `Handover.migrate` runs. The build bundles it into one file.
import { existsSync, realpathSync } from "node:fs";
import { formatDocsLink } from "../../contract/docs";
import { VERIFY_VARIABLE } from "../../contract/verify-options";
import { createConnector } from "../../kubernetes/connect";
import { Failure } from "../../scheduler/problem";
import { createMigrationDependencies } from "../dependencies";
import { formatUndoCommand } from "../failures";
import { createLineReporter, formatProblemLines } from "../line-reporter";
import { runMigration, type Outcome } from "../migrate";
import { runSupervised } from "../supervisor";
import { readSettings } from "./settings";

const SUMMARIES: Record<Outcome["result"], string> = {
  moved: "Every workload is as healthy as before, on other nodes. The old pool can go.",
  nothing: "There are no older nodes, so there is nothing to move.",
  refused: "Handover failed. No pod was moved, and the old pool stays.",
  back: "Handover failed. The old pool stays, and the pods are back on it.",
  stuck: "Handover failed. The old pool stays, but the rollback is incomplete.",
};

const APPLY_AGAIN =
  "Next: fix the cause and run keepers deploy (or cdktf deploy) again. To abandon this rotation, revert the edit and run keepers rollback.";

const KILLED =
  "Handover failed: the migration was killed. The old pool stays; apply again to finish the move.";

const DOCS = formatDocsLink("runbook", "the-handover-failed");

const writeLine = (line: string): void => void process.stdout.write(`${line}\n`);

async function runHandover(interrupt: AbortSignal): Promise<number> {
  const { options, target } = readSettings(process.env);
  // It holds secrets in JSON's escaped form, which would not be redacted from a command that prints its environment.
  Reflect.deleteProperty(process.env, VERIFY_VARIABLE);
  const dependencies = createMigrationDependencies(target, interrupt, createLineReporter(writeLine));
  const { result, problems, loggedProblem } = await runMigration(options, dependencies);
  // Terraform's error has only the end of this output, so the lines of a failed command are repeated.
  const abridged = problems.map((problem) =>
    problem === loggedProblem && !problem.reason.includes("\n")
      ? { ...problem, reason: "caused the rollback, as logged above" }
      : problem,
  );
  [SUMMARIES[result], ...formatProblemLines(abridged)].forEach(writeLine);
  if (result === "moved" || result === "nothing") return 0;

  writeLine(APPLY_AGAIN);
  if (result === "stuck") writeLine(`To try the rollback again, run ${formatUndoCommand(options, target)}`);
  writeLine(DOCS);
  return 1;
}

function reportInvalidSettings(error: unknown): number {
  if (!(error instanceof Failure)) throw error;
  [SUMMARIES.refused, ...formatProblemLines(error.problems), DOCS].forEach(writeLine);
  return 1;
}

function main(): void {
  // Exit code 0 lets Terraform delete the old pool, so every other exit must have code 1.
  process.exitCode = 1;
  void runSupervised((interrupt) => runHandover(interrupt).catch(reportInvalidSettings)).then((code) => {
    if (code === undefined) [KILLED, DOCS].forEach(writeLine);
    process.exitCode = code ?? 1;
  });
}

/** The `keepers` command imports this from the bundle, so that the package contains its dependencies once. */
export { createConnector };

/** A loader can hide the main module, and an exit with 0 after no work would let Terraform delete the old pool. */
function isNamedOnCommandLine(): boolean {
  const [, program = ""] = process.argv;
  return existsSync(program) && realpathSync(program) === realpathSync(__filename);
}

if (require.main === module || isNamedOnCommandLine()) main();
