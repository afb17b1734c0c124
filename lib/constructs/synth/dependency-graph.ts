// The dependencies between the blocks of a stack's synthesized JSON, matching Terraform's graph.
import { isJsonObject, type Json, type JsonObject, toList } from "../expression/json";
import { listTemplateReferences } from "../expression/syntax";
import { findDefinition, findBlock } from "./draft";
import { unwrapReference, listTriggers } from "./lifecycle-block";
import { withCache } from "./memoize";

export interface ResourceBlock {
  readonly type: string;
  readonly name: string;
  readonly address: string;
  readonly block: JsonObject;
}

export function listResources(config: JsonObject): ResourceBlock[] {
  return Object.entries(findBlock(config, "resource") ?? {}).flatMap(([type, blocks]) =>
    Object.entries(isJsonObject(blocks) ? blocks : {}).flatMap(([name, block]) =>
      isJsonObject(block) ? { type, name, address: `${type}.${name}`, block } : [],
    ),
  );
}

/** The addresses that the templates in `value` reference, such as `var.size` or `random_id.suffix`. */
export function listReferences(value: Json | undefined): string[] {
  if (typeof value === "string") return value.includes("{") ? listTemplateReferences(value) : [];
  if (!isJsonObject(value)) return Array.isArray(value) ? value.flatMap(listReferences) : [];
  return Object.entries(value).flatMap(([key, item]) =>
    key === "//" ? [] : listReferences([key, item ?? null]),
  );
}

/**
 * The address of the resource whose `create_before_destroy` applies to `address`, or undefined if none does.
 * Terraform propagates that setting to every transitive dependency, even to one that sets it to false.
 */
export function findCreateFirstOrigin(config: JsonObject, address: string): string | undefined {
  return getCreateFirstOrigins(config).get(address);
}

const getCreateFirstOrigins = withCache((config: JsonObject) => {
  const origins = new Map(
    listResources(config)
      .filter(({ block }) => findBlock(block, "lifecycle")?.create_before_destroy === true)
      .map(({ address }) => [address, address]),
  );
  // A Map's iterator also visits the entries that the loop adds.
  for (const [address, origin] of origins) {
    for (const dependency of listDependencies(config, address))
      if (!origins.has(dependency)) origins.set(dependency, origin);
  }
  return origins;
});

/** Whether `address` has a known value in every plan: it depends on no resource and no module. */
export function isKnownAtPlan(config: JsonObject, address: string): boolean {
  const addresses = new Set([address]);
  for (const current of addresses) {
    if (current.startsWith("var.")) continue;
    if (!/^(local|data|each|count|path|terraform)\./.test(current)) return false;
    listDependencies(config, current).forEach((dependency) => addresses.add(dependency));
  }
  return true;
}

/** `address` and its transitive dependencies. */
export function collectDependencies(config: JsonObject, address: string): Set<string> {
  const addresses = new Set([address]);
  for (const current of addresses)
    listDependencies(config, current).forEach((dependency) => addresses.add(dependency));
  return addresses;
}

/** The addresses on which `address` depends directly. */
export function listDependencies(config: JsonObject, address: string): string[] {
  const definition = findDefinition(config, address);
  // A variable's validation can reference a resource too.
  if (/^(local|var)\./.test(address) || !isJsonObject(definition)) return listReferences(definition);
  const addresses = [...toList(definition.depends_on).map(unwrapReference), ...listTriggers(definition)];
  const templates = addresses.map((reference) => `\${${reference}}`);
  return listReferences([definition, ...templates, ...listProviderBlocks(config, address, definition)]);
}

/** The configuration of the provider that manages a resource or a data source. */
function listProviderBlocks(config: JsonObject, address: string, { provider }: JsonObject): Json[] {
  const [name = "", alias] =
    typeof provider === "string"
      ? provider.split(".")
      : address.replace(/^(data|ephemeral)\./, "").split(/[_.]/, 1);
  return toList(findBlock(config, "provider")?.[name]).filter(
    (block) => isJsonObject(block) && block.alias === alias,
  );
}
