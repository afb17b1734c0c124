import { resolve } from "node:path";
import type { PoolVariable } from "../../contract/handover-command";
import { findUnmetConstraint } from "../../contract/migration-options";
import { createVerifySettings, type EncodedVerify, type VerifySettings } from "../../contract/verify-options";
import { createFailure } from "../../scheduler/problem";

/** `stackDirectory` is where Terraform runs. A value from a token is unknown at synth time, so it is validated here. */
export function decodeVerifySettings(verify: EncodedVerify, stackDirectory: string): VerifySettings {
  const { command, directory, isSecret } = verify;
  // As in a provisioner's environment, a null value sets no variable.
  const entries = Object.entries(verify.environment).flatMap(([name, value]) =>
    value === null ? [] : [[name, String(value)] as const],
  );
  const decoded = {
    command,
    directory: resolve(stackDirectory, directory),
    environment: Object.fromEntries(entries),
    secrets: entries.filter(([name]) => isSecret[name]).map(([, value]) => value),
  };
  return createVerifySettings(decoded, (option) => {
    const value = Number(verify[option.name] ?? option.default);
    const constraint = findUnmetConstraint(option, value);
    if (constraint === undefined) return value;
    const fix = "correct the variable or the expression that it comes from";
    throw createFailure(`verify.${option.name}`, `is not ${constraint}`, fix);
  });
}

/** Adds the `POOL_` variables that are known. `clusterId` has the form `projects/P/locations/L/clusters/C`. */
export function withPoolVariables(
  settings: VerifySettings,
  { name, baseName, clusterId = "" }: { name?: string; baseName?: string; clusterId?: string },
): VerifySettings {
  const [, project, , location, , cluster] = clusterId.split("/");
  const entries = Object.entries({
    POOL_NAME: name,
    POOL_BASE_NAME: baseName,
    POOL_CLUSTER: cluster,
    POOL_LOCATION: location,
    POOL_PROJECT: project,
  } satisfies Record<PoolVariable, unknown>).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return { ...settings, environment: { ...settings.environment, ...Object.fromEntries(entries) } };
}
