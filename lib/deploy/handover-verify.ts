// The `verify` of pools' handovers, for a command that moves pods outside an apply. A plan does not evaluate a
// provisioner's environment, so `terraform console` does. The values are never printed, or put in an argument list.
import { tryParseJson } from "../contract/text";
import { type EncodedVerify, VERIFY_VARIABLE, type VerifySettings } from "../contract/verify-options";
import { decodeVerifySettings, withPoolVariables } from "../migration/verify/settings";
import { type CloudChange, getBaseNameLabel, getResourceName } from "../plan/clouds";
import type { PlanIndex } from "../plan/plan-index";
import { findHandover } from "../plan/pools/handover";
import { getAt, getStringAt } from "../plan/values";
import { createFailure } from "../scheduler/problem";
import { getClusterId, listProvisioners, readConfiguration } from "../status/target";
import type { Stack } from "../terraform/project/stack";
import { runTerraform } from "../terraform/run";

interface Evaluation {
  readonly verify: EncodedVerify;
  readonly name: string | null;
}

const PASS_FLAG = "pass --verify COMMAND to keepers deploy, with its variables in the environment";

/**
 * The distinct commands of `pools`, each with the `POOL_` variables of the first pool that has it.
 * @throws Failure if one cannot be evaluated
 */
export async function readHandoverVerify(
  stack: Stack,
  planIndex: PlanIndex,
  pools: readonly CloudChange[],
): Promise<VerifySettings[]> {
  const verified = pools.filter((pool) => findHandover(planIndex, pool)?.isVerified);
  if (verified.length === 0) return [];
  const { json } = readConfiguration(stack);
  const sources = verified.map((pool) => ({ pool, code: formatExpression(json, pool) }));
  const evaluations = await evaluateExpressions(stack, sources);
  const distinct = new Map<string, VerifySettings>();
  for (const [index, { pool }] of sources.entries()) {
    const { verify, name } = evaluations[index] as Evaluation;
    const settings = withPoolVariables(decodeVerifySettings(verify, stack.directory), {
      name: name ?? getResourceName(pool, "before"),
      baseName: getBaseNameLabel(pool, "after"),
      clusterId: getClusterId(pool),
    });
    const key = JSON.stringify(verify);
    if (!distinct.has(key)) distinct.set(key, settings);
  }
  return [...distinct.values()];
}

/** The code in a JSON string that is one interpolation. Any other JSON value is valid code as it is. */
const toCode = (value: unknown): string =>
  /^\$\{(.*)\}$/s.exec(getStringAt(value) ?? "")?.[1]?.replaceAll("\n", " ") ?? JSON.stringify(value);

/** The console has no `self`, `each` or `count`, so `for` expressions bind them. */
function formatExpression(json: unknown, pool: CloudChange): string {
  const template = listProvisioners(json, pool)
    .map((provisioner) => getAt(provisioner, "environment", VERIFY_VARIABLE))
    .find((value) => value !== undefined);
  if (template === undefined)
    throw createFailure(`The --verify in the handover of ${pool.address}`, "is part of a script", PASS_FLAG);
  const key = pool.address.slice(`${pool.type}.${pool.name}[`.length, -1) || "null";
  const forEach = toCode(getAt(json, "resource", pool.type, pool.name, "for_each") ?? null);
  const bindings = {
    self: `try(${pool.address}, null)`,
    each: `{ key = ${key}, value = try((${forEach})[${key}], ${key}) }`,
    count: `{ index = ${key} }`,
  };
  return Object.entries(bindings).reduce(
    (body, [name, value]) => `[for ${name} in [${value}] : ${body}][0]`,
    `{ verify = jsondecode(${toCode(template)}), name = try(self.name, null) }`,
  );
}

async function evaluateExpressions(
  stack: Stack,
  sources: readonly { pool: CloudChange; code: string }[],
): Promise<Evaluation[]> {
  const list = `[${sources.map(({ code }) => code).join(", ")}]`;
  const input = `nonsensitive(sensitive(base64encode(jsonencode(${list}))))\n`;
  // Only a plan reads a data source afresh, such as an access token. The state has what a plan leaves unknown, and
  // Terraform 1.5 has no -plan.
  let errors: string | undefined;
  for (const flags of /\b(data|local|module)\./.test(list) ? [["-plan"], []] : [[]]) {
    // The default of -state is terraform.tfstate, which would override the path of a local backend.
    const { stdout, stderr, succeeded } = await runTerraform(
      { ...stack, input },
      "console",
      "-state=",
      ...flags,
    );
    const [, encoded = ""] = /^"([\w+/=]+)"\r?$/m.exec(stdout.toString()) ?? [];
    const evaluations = tryParseJson(Buffer.from(encoded, "base64").toString());
    if (succeeded && Array.isArray(evaluations)) return evaluations as Evaluation[];
    errors = succeeded ? undefined : stderr.trim();
  }
  throw createFailure(
    `The verify option of ${sources.map(({ pool }) => pool.address).join(" or ")}`,
    errors === undefined
      ? "reads a value that is ephemeral, or not in the state yet"
      : `could not be evaluated by terraform console: ${errors}`,
    PASS_FLAG,
  );
}
