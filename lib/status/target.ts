// How to reach a pool's cluster: as its handover does, unless a flag overrides that.
import { parseHandoverCommand } from "../contract/handover-command";
import type { MigrationPolicy } from "../contract/migration-policy";
import type { Target } from "../kubernetes/connect";
import { findClusterId } from "../kubernetes/gke";
import { type CloudChange, getClusterLocation } from "../plan/clouds";
import { GKE } from "../plan/clouds/gke";
import type { ResourceChange } from "../plan/model";
import type { PlanIndex } from "../plan/plan-index";
import { listHandoverCommands } from "../plan/pools/handover";
import { parsePossibleMigrateCommands } from "../plan/pools/migrate-command";
import { getAt, getListAt, getStringAt } from "../plan/values";
import { readStackConfiguration } from "../terraform/project/app";
import type { Stack } from "../terraform/project/stack";
import type { ClusterAccess } from "./types";

/** What is known of a stack's configuration. A saved plan has no `json`, and `keepers status` has no plan. */
export interface StackConfiguration {
  /** The synthesized JSON, which HCL lacks. */
  readonly json: unknown;
  readonly planIndex?: PlanIndex;
}

export type VariableReader = (variable: string) => string | undefined;

export function getClusterId(resource: CloudChange): string | undefined {
  const { account, area, cluster } = getClusterLocation(resource, "before");
  if (resource.cloud !== GKE) return undefined;
  if (account && area && cluster) return `projects/${account}/locations/${area}/clusters/${cluster}`;
  // An interrupted create saves the id, but no project or location that comes from the provider's defaults.
  return findClusterId(getStringAt(resource.change.before, "id") ?? "");
}

export const hasClusterFlag = ({ cluster = false, kubeContext }: ClusterAccess): boolean =>
  cluster !== false || kubeContext !== undefined;

export const readConfiguration = (stack?: Stack, planIndex?: PlanIndex): StackConfiguration => ({
  json: stack && !stack.isHcl ? JSON.parse(readStackConfiguration(stack)) : undefined,
  planIndex,
});

export const listProvisioners = (json: unknown, { type, name }: ResourceChange): unknown[] =>
  getListAt(json, "resource", type, name, "provisioner").map((block) => getAt(block, "local-exec"));

/** The policy of a migration that the pool's handover may run. A conditional one may have cordoned nodes too. */
export function findMigrationPolicy(
  { json, planIndex }: StackConfiguration,
  pool: CloudChange,
): MigrationPolicy | undefined {
  const commands = planIndex
    ? listHandoverCommands(planIndex, pool)
    : listProvisioners(json, pool).map((block) => getStringAt(block, "command") ?? "");
  const generated = commands.map(parseHandoverCommand).filter(({ kind }) => kind === "migrate");
  return [...generated, ...commands.flatMap(parsePossibleMigrateCommands)][0]?.policy;
}

/** Undefined if `value` is empty, or has a token. */
export function toLiteral(value: unknown): string | undefined {
  const text = typeof value === "string" || typeof value === "number" ? String(value) : "";
  return text === "" || /[$%]\{/.test(text) ? undefined : text;
}

/** A plan does not evaluate a provisioner's environment, so this reads the synthesized literals and plain variables. */
export function createVariableReader(
  { json, planIndex }: StackConfiguration,
  pools: readonly ResourceChange[],
): VariableReader {
  const provisioners = pools.flatMap((pool) => listProvisioners(json, pool));
  const resolveValue = (value: unknown): unknown => {
    const name = /^\$\{var\.([\w-]+)\}$/.exec(getStringAt(value) ?? "")?.[1];
    if (name === undefined) return value;
    // The value may be printed, as part of a command.
    const isSensitive = getAt(json, "variable", name, "sensitive") === true;
    return isSensitive ? undefined : getAt(planIndex?.plan, "variables", name, "value");
  };
  return (variable) =>
    provisioners
      .map((provisioner) => toLiteral(resolveValue(getAt(provisioner, "environment", variable))))
      .find((value) => value !== undefined);
}

export function createTarget(
  clusterId: string | undefined,
  readVariable: VariableReader,
  { cluster, kubeContext, endpoint }: ClusterAccess,
): Target {
  return {
    clusterId,
    kubeContext: kubeContext ?? (cluster ? undefined : readVariable("MIGRATE_CONTEXT")),
    endpoint: endpoint ?? readVariable("MIGRATE_ENDPOINT"),
    impersonate: readVariable("MIGRATE_IMPERSONATE"),
    delegates: readVariable("MIGRATE_DELEGATES")?.split(","),
    fallBackToCurrentContext: true,
    syntax: "flags",
  };
}
