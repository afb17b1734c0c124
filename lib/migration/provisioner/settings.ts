// Reads what `Handover.migrate` passes in the environment. A value from a Terraform variable or expression is unknown
// at synth time, so it is validated here.
import type { MigrateVariable, PoolVariable } from "../../contract/handover-command";
import {
  createSettings,
  findUnmetConstraint,
  getSecondsPerUnit,
  isDuration,
  MIGRATION_OPTIONS,
  type MigrationOption,
} from "../../contract/migration-options";
import { type EncodedVerify, VERIFY_VARIABLE } from "../../contract/verify-options";
import type { Target } from "../../kubernetes/connect";
import { type GkeNodePool, fromGkeNodePool } from "../../scheduler/placement/gke-pool";
import { createFailure } from "../../scheduler/problem";
import type { MigrationOptions } from "../options";
import { decodeVerifySettings } from "../verify/settings";

export function readSettings(env: NodeJS.ProcessEnv): { options: MigrationOptions; target: Target } {
  const getVariable = (name: PoolVariable | MigrateVariable): string => readVariable(env, name);
  const { formerly, kubeContext, endpoint, ...settings } = createSettings(MIGRATION_OPTIONS, (option) =>
    readOption(env, option),
  );
  if (settings.soakMs >= settings.timeoutMs)
    throw createFailure(
      `soakMinutes (${settings.soakMs / 60_000})`,
      `must be less than timeoutMinutes (${settings.timeoutMs / 60_000})`,
      "raise timeoutMinutes",
    );
  const to = getVariable("POOL_NAME");
  const from = [getVariable("POOL_BASE_NAME"), ...formerly];
  const pool = JSON.parse(getVariable("MIGRATE_POOL")) as Partial<GkeNodePool>;
  const description = fromGkeNodePool({ ...pool, name: to });
  const verify = env[VERIFY_VARIABLE];
  const peers = env.MIGRATE_PEERS?.split(" ");
  return {
    options: {
      ...settings,
      from,
      to,
      peers,
      description,
      verify: verify ? [decodeVerifySettings(JSON.parse(verify) as EncodedVerify, ".")] : [],
      startingNodes: Number(getVariable("MIGRATE_NODES")),
    },
    target: {
      clusterId: `projects/${getVariable("POOL_PROJECT")}/locations/${getVariable("POOL_LOCATION")}/clusters/${getVariable("POOL_CLUSTER")}`,
      kubeContext,
      endpoint,
      impersonate: env.MIGRATE_IMPERSONATE,
      delegates: env.MIGRATE_DELEGATES?.split(",").filter(Boolean),
    },
  };
}

function readVariable(env: NodeJS.ProcessEnv, name: string): string {
  const text = env[name];
  if (text) return text;
  const fix = "let Terraform run this file, through Handover.migrate";
  throw createFailure(`The variable ${name}`, "is not set", fix);
}

function readOption(env: NodeJS.ProcessEnv, option: MigrationOption): unknown {
  const value = parseVariable(env, option) ?? option.default;
  const constraint = findUnmetConstraint(option, value);
  if (constraint === undefined) return value;
  const fix = "correct the variable or the expression that it comes from";
  throw createFailure(option.name, `is not ${constraint}`, fix);
}

/** Only a string or a list can be empty. */
function parseVariable(env: NodeJS.ProcessEnv, option: MigrationOption): unknown {
  if (option.type === "string") return env[option.variable] || undefined;
  if (option.type === "pools") return env[option.variable]?.split(" ").filter(Boolean);
  const text = readVariable(env, option.variable);
  return isDuration(option) ? Number(text) / getSecondsPerUnit(option) : JSON.parse(text);
}
