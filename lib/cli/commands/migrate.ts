import { type Command, Option } from "commander";
import { formatDocsLink } from "../../contract/docs";
import { MIGRATION_OPTIONS } from "../../contract/migration-options";
import type { Target } from "../../kubernetes/connect";
import { createMigrationDependencies } from "../../migration/dependencies";
import { executeDryRun } from "../../migration/dry-run";
import { formatUndoCommand } from "../../migration/failures";
import { createLineReporter } from "../../migration/line-reporter";
import { runMigration } from "../../migration/migrate";
import type { MigrationOptions } from "../../migration/options";
import { UnknownSourceFailure } from "../../migration/steps/find-sources";
import { runSupervised } from "../../migration/supervisor";
import { undoMigration } from "../../migration/undo";
import { Failure } from "../../scheduler/problem";
import { EXIT, UsageError } from "../../system/errors";
import { logNotice } from "../../system/terminal";
import { parseClusterId, createReadOnlyDependencies, throwAsUsageError } from "../cluster";
import { collectValues, formatExamples, type ReportOptions, withReportFlags } from "../flags";
import {
  createMigrationFlag,
  parseNonNegativeNumber,
  readMigrationFlags,
  readVerifyFlags,
  withVerifyFlags,
} from "../migration-flags";
import { publishReport } from "../reporters";
import { createMigrationReport, type ReportedOutcome } from "../reporters/migration";
import { createBarReporter } from "../reporters/progress-bars";

export const DOCS = formatDocsLink("runbook", "the-handover-failed");

/** The flags that are not in `MIGRATION_OPTIONS`. */
interface MigrateFlags extends ReportOptions {
  readonly from: readonly string[];
  readonly to?: string;
  readonly nodes: number;
  readonly cluster?: string;
  readonly dryRun?: boolean;
  readonly undo?: boolean;
  readonly verify?: string;
}

export function registerCommand(program: Command): void {
  const command = program
    .command("migrate")
    .description(
      "move the pods of a GKE, EKS or AKS pool to another, keeping them available; deletes no pool",
    )
    .requiredOption(
      "--from <pool>",
      "the name or nodepool-name label of a pool to move the pods from; may be repeated",
      collectValues,
    )
    .option(
      "--to <pool>",
      "the name or nodepool-name label of the pool that takes over (default: any other node)",
    )
    .option("--dry-run", "check that every pod can move and print the order of moves, but change nothing")
    .addOption(new Option("--undo", "roll back what an earlier run changed").conflicts("dryRun"))
    .option(
      "--nodes <count>",
      "how many new nodes to wait for; 0 for a pool that starts empty",
      parseNonNegativeNumber,
      1,
    )
    .option(
      "--cluster <id>",
      "a GKE cluster, reached with Google credentials: projects/P/locations/L/clusters/C",
    );
  for (const option of MIGRATION_OPTIONS) command.addOption(createMigrationFlag(option));
  command.option("--no-allow-downtime", "cancel an earlier --allow-downtime");
  withReportFlags(withVerifyFlags(command))
    .addHelpText(
      "after",
      formatExamples(
        "keepers migrate --from blue --to green --dry-run",
        "keepers migrate --from blue --to green --soak-minutes 5",
        "keepers migrate --from blue --to green --verify ./smoke-test.sh",
        "keepers migrate --from blue --to green --undo",
        "keepers migrate --from blue",
      ),
    )
    .action(runMigrate);
}

async function runMigrate(flags: MigrateFlags): Promise<void> {
  const { formerly, kubeContext, endpoint, ...settings } = readMigrationFlags({ ...flags });
  const options: MigrationOptions = {
    ...settings,
    from: [...flags.from, ...formerly],
    requiredSources: flags.from,
    to: flags.to,
    startingNodes: flags.to === undefined ? 0 : flags.nodes,
    verify: readVerifyFlags({ ...flags }),
    syntax: "flags",
  };
  validateOptions(options);
  const clusterId =
    flags.cluster === undefined ? undefined : parseClusterId(flags.cluster, "use --kube-context");
  const target: Target = { clusterId, kubeContext, endpoint, syntax: "flags" };
  await (flags.dryRun ? runDryRun : movePods)(options, target, flags);
}

async function runDryRun(options: MigrationOptions, target: Target, flags: MigrateFlags): Promise<void> {
  const outcome = await executeDryRun(options, createReadOnlyDependencies(target)).then(
    (simulation): ReportedOutcome => ({
      result: simulation ? "rehearsed" : "nothing",
      problems: [],
      simulation,
    }),
    (error: unknown): ReportedOutcome =>
      error instanceof UnknownSourceFailure
        ? { result: "refused", problems: error.problems, hasUnknownSource: true }
        : throwAsUsageError(error),
  );
  const report = createMigrationReport(outcome, flags);
  await publishReport(report, flags, { command: "migrate", docs: formatDocsLink("findings") });
}

async function movePods(options: MigrationOptions, target: Target, flags: MigrateFlags): Promise<void> {
  // Exit code 0 lets the caller delete the old pool, so it must not be the default if this process ends early.
  process.exitCode = EXIT.usageError;
  const code = await runSupervised(async (interrupt) => {
    const reporter =
      process.stderr.isTTY && process.env.TERM !== "dumb"
        ? createBarReporter(process.stderr)
        : createLineReporter(logNotice);
    const outcome = await (flags.undo ? undoMigration : runMigration)(
      options,
      createMigrationDependencies(target, interrupt, reporter),
    );
    if (outcome.couldNotStart && !interrupt.aborted) throwAsUsageError(new Failure(outcome.problems));
    await publishReport(createMigrationReport(outcome, flags), flags, { command: "migrate", docs: DOCS });
    if (outcome.result === "stuck")
      logNotice(`Next: to try the rollback again, run ${formatUndoCommand(options, target)}`);
    else if (outcome.problems.length > 0) logNotice("Next: fix the cause, and run this command again.");
    return interrupt.aborted && outcome.problems.length > 0 ? EXIT.interrupted : Number(process.exitCode);
  });
  if (code === undefined)
    throw new UsageError(
      "The migration was killed. Run this command again to finish it, or add --undo to roll it back.",
    );
  process.exitCode = code;
}

function validateOptions({ from, to, timeoutMs, soakMs }: MigrationOptions): void {
  const docs = formatDocsLink("handover");
  if ([...from, to].includes(""))
    throw new UsageError(
      "--from or --to is empty. If it comes from a variable, check that the variable is set.",
      { docs },
    );
  if (soakMs >= timeoutMs)
    throw new UsageError("--soak-minutes must be less than --timeout-minutes. Raise --timeout-minutes.", {
      docs,
    });
}
