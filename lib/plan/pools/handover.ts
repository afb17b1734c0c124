// Reads a pool's handover from the commands of its provisioners.
import {
  type HandoverCommand,
  parseHandoverCommand,
  parsePoolNames,
  UNKNOWN_NAME,
} from "../../contract/handover-command";
import { type CloudChange, getBaseNameLabel, getResourceName } from "../clouds";
import { mayShareCluster } from "../names";
import type { PlanIndex } from "../plan-index";
import { getAt, getListAt, getStringAt } from "../values";
import { parseMigrateCommands } from "./migrate-command";

export interface Handover extends HandoverCommand {
  /** False if the shell computes an override, which `policy` then lacks. */
  readonly isPolicyKnown: boolean;
  /** Whether it empties the pools of its own base name as well as `formerly`. `keepers migrate` does not. */
  readonly includesBaseName: boolean;
}

/** The commands of a pool's local-exec provisioners. One that is not a constant is empty. */
export const listHandoverCommands = ({ configuration }: PlanIndex, pool: CloudChange): string[] =>
  getListAt(configuration.getBlock(pool), "provisioners")
    .filter((provisioner) => getStringAt(provisioner, "type") === "local-exec")
    .map((provisioner) => getStringAt(provisioner, "expressions", "command", "constant_value") ?? "");

/** The handover among a pool's provisioners. A migration takes precedence over any other command. */
export function findHandover(planIndex: PlanIndex, pool: CloudChange): Handover | undefined {
  const handovers = listHandoverCommands(planIndex, pool).map(parseHandover);
  return handovers.find(({ kind }) => kind === "migrate") ?? handovers[0];
}

/** Parses a provisioner's command: one that `Handover` generated, or a script that may run `keepers migrate`. */
export function parseHandover(command: string): Handover {
  const parsed = parseHandoverCommand(command);
  const runs = parsed.kind === "migrate" ? [] : parseMigrateCommands(command);
  if (!runs[0]) return { ...parsed, isPolicyKnown: true, includesBaseName: true };
  const from = parsePoolNames(runs.flatMap((run) => run.from));
  return {
    kind: "migrate",
    policy: runs[0].policy,
    isPolicyKnown: runs[0].isPolicyKnown,
    ...(runs.every(({ isVerified }) => isVerified) && { isVerified: true }),
    // Without a literal --from, the flags may come from a variable.
    formerly: from.length > 0 ? from : [UNKNOWN_NAME],
    includesBaseName: false,
  };
}

/** The pool's handover, if it is a migration that may find the nodes of `sourcePool`. */
export function findMigration(
  planIndex: PlanIndex,
  pool: CloudChange,
  sourcePool: CloudChange,
): Handover | undefined {
  const handover = findHandover(planIndex, pool);
  if (handover?.kind !== "migrate") return undefined;
  return lookUpOldNodes(planIndex, pool, sourcePool, handover).startsWith("other") ? undefined : handover;
}

/** Whether a handover finds the nodes of `sourcePool`. It searches the new pool's cluster by label or name. */
export function lookUpOldNodes(
  planIndex: PlanIndex,
  pool: CloudChange,
  sourcePool: CloudChange,
  { formerly, includesBaseName }: Handover,
): "found" | "unknown" | "other-name" | "other-cluster" {
  if (!mayShareCluster(planIndex, sourcePool, pool)) return "other-cluster";
  const base =
    getBaseNameLabel(pool, "after") ??
    getStringAt(planIndex.getSuffix(pool)?.current?.change.after, "keepers", "name");
  const searchedNames = includesBaseName ? [base ?? UNKNOWN_NAME, ...formerly] : formerly;
  const sourceNames = [getBaseNameLabel(sourcePool, "before"), getResourceName(sourcePool, "before")];
  if (sourceNames.some((name) => name && searchedNames.includes(name))) return "found";
  return searchedNames.includes(UNKNOWN_NAME) ? "unknown" : "other-name";
}

/** Whether GKE honours PodDisruptionBudgets while it deletes `sourcePool`. Only the old pool's setting counts. */
export const respectsPdbsOnDelete = ({ change }: CloudChange): boolean =>
  getAt(change.before, "node_drain_config", 0, "respect_pdb_during_node_pool_deletion") === true;
