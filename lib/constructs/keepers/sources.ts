// Checks what a suffix's keepers read. Terraform's own errors name neither the keeper nor a fix.
import type { TerraformResource } from "cdktf";
import type { IConstruct } from "constructs";
import { rejectUnindexedReads } from "../conditions/instance-reads";
import type { JsonObject } from "../expression/json";
import { toTemplate } from "../expression/render";
import { getResourceAddress } from "../expression/resources";
import { listTemplateReferences } from "../expression/syntax";
import { listDependencies, listReferences } from "../synth/dependency-graph";
import { createScopeResolver, findBlock, findDefinition } from "../synth/draft";
import { withCache } from "../synth/memoize";
import { failSynth, quoteValue } from "../synth/problems";
import { amendStack } from "../synth/stack";
import { findEphemeralSource } from "./ephemeral";
import type { Keepers } from "./format";

/**
 * Fails the synth if a keeper depends on `suffix`, is ephemeral, or lacks an instance key.
 * @param getKeepers returns the keepers that were last rendered
 */
export function checkKeeperSources(suffix: TerraformResource, getKeepers: () => Keepers): void {
  amendStack(suffix, (config) => {
    const address = getResourceAddress(suffix);
    const argument = (findDefinition(config, address) as JsonObject | undefined)?.keepers;
    const sources = traceDependencies(config, listReferences(argument));
    const mayBeEphemeral = [...sources.keys()].some((source) => mayHoldEphemeral(config, source));
    if (!sources.has(address) && !mayBeEphemeral) return;
    for (const [key, { value }] of Object.entries(getKeepers())) {
      const template = toTemplate(value, createScopeResolver(suffix));
      rejectCycle(suffix, key, traceDependencies(config, listTemplateReferences(template)), address);
      const source = findEphemeralSource(suffix.cdktfStack, config, template);
      if (source === undefined) continue;
      failSynth(
        suffix,
        `the keeper ${quoteValue(key)} reads ${source}, which is ephemeral, but Terraform stores every keeper in the state. ` +
          "Use a value that changes with it, such as a version number.",
        "keepers",
      );
    }
  });
  rejectUnindexedReads(suffix, () => Object.values(getKeepers()).map(({ value }) => value), "keepers");
}

/** Maps each address that `starts` depend on, themselves included, to the address that reads it. */
function traceDependencies(config: JsonObject, starts: readonly string[]): Map<string, string | undefined> {
  const readers = new Map<string, string | undefined>(starts.map((address) => [address, undefined]));
  const cache = getDependencyCache(config);
  for (const address of readers.keys()) {
    // A module has a node for each of its outputs, so an output need not depend on every input.
    if (address.startsWith("module.")) continue;
    if (!cache.has(address)) cache.set(address, listDependencies(config, address));
    for (const dependency of cache.get(address) ?? [])
      if (!readers.has(dependency)) readers.set(dependency, address);
  }
  return readers;
}

const getDependencyCache = withCache<JsonObject, Map<string, string[]>>(() => new Map());

const mayHoldEphemeral = (config: JsonObject, address: string): boolean =>
  address.startsWith("var.")
    ? findBlock(findBlock(config, "variable"), address.slice("var.".length))?.ephemeral === true
    : /^(ephemeral\.|terraform\.applying|data\.terraform_remote_state\.)/.test(address);

function rejectCycle(
  suffix: IConstruct,
  key: string,
  readers: Map<string, string | undefined>,
  address: string,
): void {
  if (!readers.has(address)) return;
  const path: string[] = [];
  for (let step: string | undefined = address; step !== undefined; step = readers.get(step))
    path.unshift(step);
  failSynth(
    suffix,
    `the keeper ${quoteValue(key)} depends on its own suffix, which is a cycle: ${path.join(" -> ")}. ` +
      "Pass the value from which the attribute is set, such as a constant or a variable, instead of the attribute.",
    "keepers",
  );
}
