// The flags of a deploy. The gate shares those that decide the plan and its stages, and a rollback those that move pods.
import { type Command, InvalidArgumentError } from "commander";
import { MIGRATION_OPTIONS, type OptionName } from "../contract/migration-options";
import type { EmptySettings } from "../migration/empty-pools";
import { collectValues, type GateOptions, withPlanFlags, withProjectFlags } from "./flags";
import { createMigrationFlag, readMigrationFlags, readVerifyFlags, withVerifyFlags } from "./migration-flags";

export interface DeployOptions extends GateOptions {
  readonly autoApprove?: boolean;
  /** The approved digests, by stack name. */
  readonly approved?: ReadonlyMap<string, string>;
}

const MOVE_OPTIONS: readonly OptionName[] = [
  "endpoint",
  "timeoutMinutes",
  "podTimeoutMinutes",
  "stableSeconds",
  "evictUnmanagedPods",
  "overrides",
];

/** The flags of a migration that a command runs. Each is undefined unless it is set. */
function withMoveFlags(command: Command, extraNames: readonly OptionName[] = []): Command {
  const names = [...MOVE_OPTIONS, ...extraNames];
  for (const option of MIGRATION_OPTIONS.filter(({ name }) => names.includes(name)))
    command.addOption(createMigrationFlag(option).default(undefined));
  return command;
}

export function withGateFlags(command: Command, clusterFlag = "--cluster"): Command {
  withPlanFlags(command)
    .option("--out <dir>", "save each evaluated plan as <dir>/<stack>.tfplan")
    .option("--digests <file>", "also append each stack's STACK=DIGEST to this file")
    .option(clusterFlag, "also check that the running pods can move; only reads the cluster")
    .option("--kube-context <name>", "like --cluster, but through this kubeconfig context")
    .option("--no-stages", "the deploy applies the plan whole, and empties no removed pool")
    .option(
      "--target <address>",
      "plan only this resource and its dependencies; may be repeated",
      collectValues,
    )
    .option("--replace <address>", "plan the replacement of this resource; may be repeated", collectValues)
    .optionsGroup("Options for emptying a removed pool:");
  return withVerifyFlags(withMoveFlags(command, ["allowDowntime"]));
}

export function withDeployFlags(command: Command): Command {
  return withGateFlags(command, "--cluster [id]")
    .optionsGroup("Options:")
    .option("--auto-approve", "apply a plan that passes the gate without asking")
    .option(
      "--approved <stack=digest>",
      "apply this stack without asking, but only if its plan has this digest; may be repeated",
      collectDigest,
    );
}

/** The flags that a rollback shares with a deploy. */
export const withRollbackFlags = (command: Command): Command =>
  withMoveFlags(
    withProjectFlags(command, { hasVariables: true })
      .option("--auto-approve", "roll back without asking")
      .option(
        "--cluster [id]",
        "move the pods back even if the pool has no handover (default id: the pool's own cluster)",
      )
      .optionsGroup("Options that default to the handover's:")
      .option("--kube-context <name>", "like --cluster, but through this kubeconfig context"),
  );

/** A removed pool's own options are gone from the code, so only the flags count. */
export const readEmptySettings = (options: GateOptions): EmptySettings => ({
  ...readMigrationFlags({ ...options }),
  verify: readVerifyFlags({ ...options }),
  syntax: "flags",
});

function collectDigest(text: string, previous: ReadonlyMap<string, string> = new Map()): Map<string, string> {
  const [, stack, digest] = /^(.+)=([\da-f]+)$/i.exec(text.trim()) ?? [];
  if (stack === undefined || digest === undefined)
    throw new InvalidArgumentError("It must be STACK=DIGEST, as the gate's report prints it.");
  if (previous.has(stack)) throw new InvalidArgumentError(`The stack ${stack} already has a digest.`);
  return new Map(previous).set(stack, digest.toLowerCase());
}
