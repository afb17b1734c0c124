// A binding's getter omits the instance key of a resource with forEach or count. Terraform then fails without a source
// line, or `try` hides the error and the result is wrong.
import { TerraformStack } from "cdktf";
import type { IConstruct } from "constructs";
import type { DocPage } from "../../contract/docs";
import { isJsonObject, type JsonObject } from "../expression/json";
import type { Node } from "../expression/nodes";
import { toTemplate } from "../expression/render";
import { getResourceAddress, isAnyResource } from "../expression/resources";
import { maskText } from "../expression/syntax";
import { createScopeResolver, findBlock } from "../synth/draft";
import { withCache } from "../synth/memoize";
import { failSynth } from "../synth/problems";
import { amendStack } from "../synth/stack";
import { listSourceTemplates } from "./secrecy";

/** The groups are a resource's address, then a splat or the current instance's key if it has one, and an attribute. */
const ATTRIBUTE_READ =
  /(?<![\w.-])-?((?:data\.|ephemeral\.)?[A-Za-z][\w-]*\.[\w-]+)(\.\*|\[each\.key\]|\[count\.index\])?\.([A-Za-z_][\w-]*)/g;

/**
 * Fails the synth if one of the nodes reads an attribute of a repeated resource without an instance key.
 * @param reader the construct that evaluates the nodes. It may read its own attributes, which become `self`
 */
export function rejectUnindexedReads(
  reader: IConstruct,
  listNodes: () => readonly Node[],
  page?: DocPage,
): void {
  amendStack(reader, (config) => {
    if (!mayHaveUnindexedRead(config)) return;
    const resolve = createScopeResolver(reader);
    const templates = listNodes().map((node) => toTemplate(node, resolve));
    checkInstanceReads(reader, config, templates, page);
  });
}

/** The same check, for `templates` that `reader` has in the stack's final `config`. */
export function checkInstanceReads(
  reader: IConstruct,
  config: JsonObject,
  templates: readonly string[],
  page?: DocPage,
): void {
  const repetitions = getRepetitions(config);
  if (repetitions.size === 0) return;
  const stack = TerraformStack.of(reader);
  const ownAddress = isAnyResource(reader) ? getResourceAddress(reader) : "";
  const read = templates
    .flatMap((template) => listSourceTemplates(stack, createScopeResolver(reader), template))
    .flatMap((template) =>
      listUnindexedReads(config, maskText(template, "template"), repetitions.has(ownAddress)),
    )
    .find(([, address]) => address !== ownAddress);
  if (!read) return;
  const [, address = "", , attribute = ""] = read;
  const resource = stack.node
    .findAll()
    .find((other) => isAnyResource(other) && getResourceAddress(other) === address);
  const property = attribute.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  failSynth(
    reader,
    `it reads ${property} of ${resource?.node.path ?? address}, which has ${repetitions.get(address)}, so each instance has its own value. ` +
      `Read one with instancesOf(resource).get(key).get("${property}"), or test all with each(instancesOf(resource), …).`,
    page,
  );
}

/** @param isRepeated whether `code` is in a block that has `each.key` or `count.index` */
function listUnindexedReads(config: JsonObject, code: string, isRepeated: boolean): RegExpExecArray[] {
  return [...code.matchAll(ATTRIBUTE_READ)].filter(([, address = "", index]) => {
    const repetition = getRepetitions(config).get(address);
    if (!repetition || index === undefined) return repetition !== undefined;
    // cdktf writes a splat for forEach, where the instances are a map. It is valid only on the list of count.
    return index === ".*" ? repetition === "forEach" : !isRepeated;
  });
}

/** A test of the whole stack with no false negatives, so that a valid stack renders no expression twice. */
const mayHaveUnindexedRead = withCache((config: JsonObject): boolean => {
  if (getRepetitions(config).size === 0) return false;
  const hasRead = (value: unknown, isRepeated: boolean): boolean => {
    if (typeof value === "string")
      return value.includes("{") && listUnindexedReads(config, value, isRepeated).length > 0;
    if (typeof value !== "object" || value === null) return false;
    const isInRepeatedBlock = isRepeated || "for_each" in value || "count" in value;
    return Object.values(value).some((item) => hasRead(item, isInRepeatedBlock));
  };
  return hasRead(config, false);
});

/** The meta-argument of each repeated resource, by address. */
const getRepetitions = withCache((config: JsonObject) => {
  const repetitions = new Map<string, "forEach" | "count">();
  for (const [section, prefix] of Object.entries({ resource: "", data: "data.", ephemeral: "ephemeral." })) {
    for (const [type, blocks] of Object.entries(findBlock(config, section) ?? {})) {
      for (const [name, block] of Object.entries(isJsonObject(blocks) ? blocks : {})) {
        if (isJsonObject(block) && (block.for_each ?? block.count) != null)
          repetitions.set(`${prefix}${type}.${name}`, block.for_each == null ? "count" : "forEach");
      }
    }
  }
  return repetitions;
});
