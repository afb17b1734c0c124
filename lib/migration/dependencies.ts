// The real clock, network and shell, for the provisioner and the commands. Importing this loads the migration's bundle.
import { createConnector, type Target } from "../kubernetes/connect";
import { systemClock } from "../kubernetes/transport";
import { runShellCommand } from "../system/shell-command";
import { createLineReporter } from "./line-reporter";
import type { Dependencies, Reporter } from "./options";
import { listOwnPodNames } from "./own-pod";

/** A read has a shorter timeout than a migration, since it is interactive and changes nothing. */
const READ_RETRY_MS = 8000;

export const createMigrationDependencies = (
  target: Target,
  interrupt: AbortSignal | undefined,
  reporter: Reporter,
): Dependencies => ({
  clock: systemClock,
  reporter,
  connectCluster: createConnector(target),
  runCommand: runShellCommand,
  interrupt,
  ownPodNames: listOwnPodNames(process.env),
});

export const createReadDependencies = (target: Target, write: (line: string) => void): Dependencies => ({
  ...createMigrationDependencies(target, undefined, createLineReporter(write)),
  retryMs: READ_RETRY_MS,
});
