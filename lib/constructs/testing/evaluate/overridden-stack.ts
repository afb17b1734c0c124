// Applies overrides to a stack's JSON. Each overridden resource becomes a local that holds its attributes, and every
// reference to it, `self` included, reads that local. So the rules need no provider.
import { TerraformElement, type TerraformStack } from "cdktf";
import { fromJson, type Json, type JsonObject, mapStrings } from "../../expression/json";
import { isPlainObject } from "../../expression/lift";
import { createCode, createRawCode, createRecord, createTemplate, type Node } from "../../expression/nodes";
import { toTemplate } from "../../expression/render";
import { listTemplateReferences, maskText } from "../../expression/syntax";
import { getInstanceIndex } from "../../lifecycle/instances";
import { ensureBlock, listLabeledBlocks } from "../../synth/draft";
import {
  encodeAttributes,
  getTargetType,
  isOverrideTarget,
  type Override,
  type OverrideTarget,
} from "../override";
import { findAddress, listRuleBlocks } from "../stack-rules";

/** A construct that `override` accepts. */
export interface Target {
  readonly address: string;
  readonly construct: OverrideTarget;
  /** The attributes of each instance that has its own, and those of the others. Undefined without an override. */
  readonly variants?: readonly unknown[];
}

export interface OverriddenStack {
  readonly config: JsonObject;
  /** Every possible target, by the reference through which `config` reads it. */
  readonly targets: ReadonlyMap<string, Target>;
}

export function applyOverrides(
  stack: TerraformStack,
  config: JsonObject,
  overrides: readonly Override[],
): OverriddenStack {
  const targets = new Map<string, Target>();
  for (const construct of stack.node.findAll().filter(isOverrideTarget)) {
    const address = TerraformElement.isTerraformElement(construct) && findAddress(construct);
    if (address && construct.cdktfStack === stack) targets.set(address, { address, construct });
  }
  if (overrides.length === 0) return { config, targets };

  const result = structuredClone(config);
  const blocks = new Map([...listRuleBlocks(result), ...listLabeledBlocks(result.module, "module.")]);
  const replacements = new Map<string, string>();
  for (const construct of new Set(overrides.map(({ target }) => target))) {
    const address = findAddress(construct) ?? "";
    const block = blocks.get(address);
    if (!block || construct.cdktfStack !== stack) {
      throw new Error(
        `override: ${construct.node.path} is not in the stack under test, ${stack.node.path}; pass a construct of that very stack object.`,
      );
    }
    const name = `keepers_override_${replacements.size}`;
    const { value, variants } = buildValue(
      construct,
      block,
      overrides.filter(({ target }) => target === construct),
    );
    ensureBlock(result, "locals")[name] = toTemplate(value, () => undefined);
    replacements.set(address, `local.${name}`);
    targets.set(`local.${name}`, { address, construct, variants });
    if (block.lifecycle)
      block.lifecycle = replaceReferences(
        block.lifecycle,
        new Map([["self", address + getInstanceIndex(block)]]),
      );
  }
  return { config: replaceReferences(result, replacements) as JsonObject, targets };
}

/** The value of a reference to `target`: an object, or with `for_each` a map and with `count` a list of them. */
function buildValue(
  target: OverrideTarget,
  { for_each: forEach, count }: JsonObject,
  overrides: readonly Override[],
): { value: Node; variants: unknown[] } {
  const { path, id } = target.node;
  const mergeOverrides = (...instances: (string | undefined)[]): unknown =>
    instances
      .flatMap((instance) => overrides.filter((item) => item.instance === instance))
      .reduce<unknown>((merged, { values }) => mergeValues(merged, values), undefined);
  const encodeValues = (values: unknown): Node => encodeAttributes(values, getTargetType(target), path);
  const common = mergeOverrides(undefined);
  const keys = new Set(overrides.flatMap(({ instance }) => instance ?? []));
  if (forEach == null && count == null) {
    if (keys.size === 0) return { value: encodeValues(common), variants: [common] };
    throw new Error(
      `override: ${path} has neither forEach nor count, so it has no instance "${[...keys][0]}".`,
    );
  }

  const instances = [...keys].map((key) => [key, mergeOverrides(undefined, key)] as const);
  const byKey = createRecord(
    Object.fromEntries(instances.map(([key, values]) => [key, encodeValues(values)])),
  );
  // Terraform has no function that raises an error, but tobool's error quotes its argument.
  const advice = createTemplate([
    `An instance has no override; add override(${id}, { … }, '`,
    createRawCode("key"),
    "')",
  ]);
  const fallback = common === undefined ? createCode`tobool(${advice})` : encodeValues(common);
  const instance = createCode`try(${byKey}[tostring(key)], ${fallback})`;
  return {
    value:
      forEach == null
        ? createCode`[for key in range(${fromJson(count)}) : ${instance}]`
        : createCode`{ for key, _ in ${fromJson(forEach)} : key => ${instance} }`,
    variants: [...instances.map(([, values]) => values), ...(common === undefined ? [] : [common])],
  };
}

/** Objects are merged, and any other value replaces `base`. */
function mergeValues(base: unknown, values: unknown): unknown {
  if (!isPlainObject(base) || !isPlainObject(values)) return values;
  const merged = Object.entries(values).map(([name, value]) => [name, mergeValues(base[name], value)]);
  return { ...base, ...Object.fromEntries(merged) } as unknown;
}

/** Matches `reference` in a mask, unless it is part of a longer name or an attribute of something else. */
export const createReferencePattern = (reference: string): RegExp =>
  new RegExp(`(?<![\\w.]|\\w-)${reference.replaceAll(".", "\\.")}(?![\\w-])`, "g");

export function replaceReferences(value: Json, replacements: ReadonlyMap<string, string>): Json {
  return mapStrings(value, (template) => {
    let result = template;
    for (const reference of template.includes("{") ? listTemplateReferences(template) : []) {
      const replacement = replacements.get(reference);
      if (replacement === undefined) continue;
      const matches = [...maskText(result, "template").matchAll(createReferencePattern(reference))];
      for (const { index } of matches.reverse())
        result = result.slice(0, index) + replacement + result.slice(index + reference.length);
    }
    return result;
  });
}
