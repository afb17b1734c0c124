// Finds the rules in a stack's JSON.
import { Aspects, type IAspect, type TerraformElement, type TerraformStack } from "cdktf";
import type { IConstruct } from "constructs";
import { type Assertion, STATE_GUARD } from "../conditions/assertions";
import { POLICY_MARKER } from "../conditions/policy/enforce";
import { RULES_OUTPUT_PREFIX } from "../conditions/variable";
import { type Json, type JsonObject, toList } from "../expression/json";
import { findBlock, listLabeledBlocks } from "../synth/draft";
import { withCache } from "../synth/memoize";

/** A rule as a stack's JSON holds it. */
export interface StackRule extends Assertion {
  /** The address of the block that it belongs to, such as `var.size` or `terraform_data.quota`. */
  readonly address: string;
  readonly block: JsonObject;
  readonly blockType: "validation" | "precondition" | "postcondition" | "assert";
  readonly isPolicy: boolean;
}

/** The JSON of a stack after its aspects, which may add rules. */
export function renderStack(stack: TerraformStack): JsonObject {
  invokeAspects(stack);
  return JSON.parse(JSON.stringify(stack.toTerraform())) as JsonObject;
}

const getInvokedAspects = withCache((_construct: IConstruct) => new Set<IAspect>());

/** Unlike `Testing.synth`, it repeats no visit in a later call. An aspect that adds a construct would fail then. */
export function invokeAspects(construct: IConstruct, inherited: readonly IAspect[] = []): void {
  const aspects = [...inherited, ...Aspects.of(construct).all];
  const invoked = getInvokedAspects(construct);
  for (const aspect of aspects) {
    if (!invoked.has(aspect)) aspect.visit(construct);
    invoked.add(aspect);
  }
  for (const child of construct.node.children) invokeAspects(child, aspects);
}

/** An address such as `var.size`, `check.health` or `data.http.probe`. Undefined for a backend or a provider. */
export function findAddress(element: TerraformElement): string | undefined {
  const prefix = Reflect.get(element, "_elementType") as string | undefined;
  return prefix && `${prefix}.${element.friendlyUniqueId}`;
}

/** The blocks that can have a rule, by their addresses. */
export function listRuleBlocks(config: JsonObject): [address: string, block: JsonObject][] {
  return [
    ...listLabeledBlocks(config.variable, "var."),
    ...listTypedBlocks(config.resource, ""),
    ...listTypedBlocks(config.data, "data."),
    ...listTypedBlocks(config.ephemeral, "ephemeral."),
    ...listLabeledBlocks(config.output, "output."),
    ...listLabeledBlocks(config.check, "check.").flatMap((check) => [
      check,
      ...listTypedBlocks(check[1].data, "data."),
    ]),
  ];
}

/** The blocks that hold their rules directly. The others hold them in `lifecycle`. */
const BLOCK_TYPES: Readonly<Record<string, StackRule["blockType"]>> = {
  var: "validation",
  output: "precondition",
  check: "assert",
};

/** Every rule in a stack, including those that this library did not create. */
export function listStackRules(config: JsonObject): StackRule[] {
  return listRuleBlocks(config).flatMap(([blockAddress, block]) => {
    const directType = BLOCK_TYPES[blockAddress.split(".")[0] ?? ""];
    const parent = directType ? block : findBlock(block, "lifecycle");
    const address = blockAddress.replace(`output.${RULES_OUTPUT_PREFIX}`, "var.");
    return (directType ? [directType] : (["precondition", "postcondition"] as const)).flatMap((blockType) =>
      (toList(parent?.[blockType]) as (Assertion & JsonObject)[])
        .filter((assertion) => assertion["//"] !== STATE_GUARD["//"])
        .map((assertion) => ({
          ...assertion,
          address,
          block,
          blockType,
          isPolicy: assertion["//"] === POLICY_MARKER["//"],
        })),
    );
  });
}

/** The blocks whose labels are a type and a name, such as resources, by their addresses. */
export function listTypedBlocks(section: Json | undefined, prefix: string): [string, JsonObject][] {
  return listLabeledBlocks(section).flatMap(([type, blocks]) =>
    listLabeledBlocks(blocks, `${prefix}${type}.`),
  );
}
