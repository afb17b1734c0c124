import type { OptionName, Settings } from "../contract/migration-options";
import type { MigrationPolicy } from "../contract/migration-policy";
import { BASE_NAME_LABEL } from "../contract/names";
import type { VerifyCommand, VerifySettings } from "../contract/verify-options";
import type { ClientDependencies } from "../kubernetes/clients";
import type { Node } from "../scheduler/objects";
import type { Pool } from "../scheduler/placement/pool";
import type { CommandResult } from "../system/shell-command";

export interface MigrationOptions
  extends MigrationPolicy, Settings<Exclude<OptionName, "formerly" | "kubeContext" | "endpoint">> {
  /** Base names or full names of the pools to empty. */
  readonly from: readonly string[];
  /** The names in `from` that must match a pool: the values of `--from`. */
  readonly requiredSources?: readonly string[];
  /** If true, `from` has only full names, and a base name matches nothing. */
  readonly hasFullNames?: boolean;
  /** The pools in `from` that are cordoned so that they receive no pod, but whose own pods stay. */
  readonly excludedPools?: readonly string[];
  /** The destination pool: its full name, or at first its base name. If undefined, the pods go to any other node. */
  readonly to?: string;
  /** The base names of the other new pools that take over from one of the pools `from`; "?" if unknown. */
  readonly peers?: readonly string[];
  /** A description of the pool `to`, used if the cloud's API is unavailable. */
  readonly description?: Pool;
  /** The initial node count of the pool `to`. */
  readonly startingNodes: number;
  /**
   * Set by `keepers rollback`: `to` is the pool that served before a failed rotation, and `from` are the failed
   * pools. It implies `allowDowntime`. If this migration fails too, `to` stays uncordoned and no pod is moved off it.
   */
  readonly isRollback?: boolean;
  /** The commands that check the service. Only a deploy that empties a removed pool can have more than one. */
  readonly verify?: readonly VerifySettings[];
}

/** The options that name no pool. */
export interface MigrationLimits extends MigrationPolicy, Settings<"timeoutMinutes" | "podTimeoutMinutes"> {}

/** The options for pools that exist already, and whose full names are known. */
export const createExactOptions = (
  limits: MigrationLimits,
  from: readonly string[],
  to: string | undefined,
): MigrationOptions => ({ ...limits, from, to, hasFullNames: true, startingNodes: 0, soakMs: 0 });

export interface Reporter {
  logMessage(text: string): void;
  /** Called when a workload starts to move, and whenever `moved` or `isDone` changes. */
  reportProgress(workload: string, moved: number, total: number, isDone: boolean): void;
}

export interface Dependencies extends ClientDependencies {
  readonly reporter: Reporter;
  /** Runs a `verify` command until it exits or `signal` aborts. It does not reject. */
  readonly runCommand: (command: VerifyCommand, signal: AbortSignal) => Promise<CommandResult>;
  /** Makes the migration roll back, and fail. */
  readonly interrupt?: AbortSignal;
  /** If this process runs in a pod, the names that the pod may have. */
  readonly ownPodNames?: readonly string[];
}

export const isInNewPool = ({ to }: MigrationOptions, { pool }: Pick<Node, "pool">): boolean =>
  to !== undefined && pool === to;

export const isInOldPool = (options: MigrationOptions, node: Pick<Node, "pool" | "labels">): boolean =>
  !isInNewPool(options, node) &&
  options.from.some(
    (name) => name === node.pool || (!options.hasFullNames && name === node.labels[BASE_NAME_LABEL]),
  );
