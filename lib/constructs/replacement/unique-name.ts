import type { IConstruct } from "constructs";
import { SUFFIX } from "../../contract/names";
import { requireCondition } from "../conditions/assertions";
import { msg } from "../conditions/message";
import { createExpr } from "../expression/expr";
import { fromJson } from "../expression/json";
import {
  createAttribute,
  createCode,
  createLiteral,
  type Node,
  createTemplate,
  getLiteralText,
} from "../expression/nodes";
import { STRING } from "../expression/value-type";
import { ignoreChanges, replaceTriggeredBy } from "../synth/lifecycle-block";
import { recordConfiguredArguments } from "../synth/configured-arguments";
import { type Draft, ensureBlock } from "../synth/draft";
import { failSynth, quoteValue } from "../synth/problems";
import { getCompanionInstance, getSuffixAttribute } from "./companions";

/** A hyphen and eight characters. */
export const SUFFIX_LENGTH = 9;

/** The name before its suffix: the configured name, or the construct's id. */
export function getBaseName({ block, element }: Draft, nameAttribute = "name"): Node {
  return block[nameAttribute] == null ? createLiteral(element.node.id) : fromJson(block[nameAttribute]);
}

export function rejectReservedKeepers(owner: IConstruct, keepers: object, reserved: readonly string[]): void {
  const conflictingKey = reserved.find((key) => Object.hasOwn(keepers, key));
  if (conflictingKey)
    failSynth(
      owner,
      `the keeper ${quoteValue(conflictingKey)} has a built-in keeper's name (${reserved.join(", ")}); rename it to ${quoteValue(`my_${conflictingKey}`)}.`,
    );
}

/** Checks a literal name at synth, and a token through a precondition. */
export function checkNameLength(draft: Draft, name: Node, maxLength: number): void {
  const limit = maxLength - SUFFIX_LENGTH;
  const allowed = `at most ${limit} characters, since the suffix takes ${SUFFIX_LENGTH} of the ${maxLength} allowed`;
  const text = getLiteralText(name);
  if (text === undefined) {
    const value = createExpr<string>(name, STRING);
    requireCondition(draft, value.length().lte(limit), msg`The name "${value}" must be ${allowed}.`);
  } else if (text.length > limit) {
    const shorter = text.slice(0, limit).replace(/-+$/, "");
    failSynth(
      draft.element,
      `name ${quoteValue(text)} has ${text.length} characters and must be ${allowed}; try ${quoteValue(shorter)}.`,
    );
  }
}

/**
 * Makes every replacement of a resource create first, under a new name. Terraform plans a replacement without
 * `ignore_changes`, so `uuid()` takes effect then, and is ignored in every other plan.
 */
export function assignUniqueName(draft: Draft, nameAttribute: string): void {
  const { block, element } = draft;
  const lifecycle = ensureBlock(block, "lifecycle");
  if (block.name_prefix != null) {
    failSynth(
      element,
      `namePrefix ${quoteValue(block.name_prefix)} cannot be used, since the name gets a suffix of its own; set name instead.`,
    );
  }
  if (lifecycle.create_before_destroy === false) {
    failSynth(
      element,
      "createBeforeDestroy: false would delete the old object before the new one exists; remove it.",
    );
  }
  const baseName = getBaseName(draft, nameAttribute);
  recordConfiguredArguments(draft, [], {
    [nameAttribute]: block[nameAttribute] ?? draft.renderNode(baseName),
  });
  const base = getLiteralText(baseName) ?? createAttribute(getSuffixAttribute(draft, "keepers"), "name");
  const hexPrefix = createCode`substr(${getSuffixAttribute(draft, "hex")}, 0, 4)`;
  const uuidPrefix = createCode`substr(uuid(), 0, 4)`;
  block[nameAttribute] = draft.renderNode(createTemplate([base, "-", hexPrefix, uuidPrefix]));
  lifecycle.create_before_destroy = true;
  ignoreChanges(draft, [nameAttribute]);
}

/**
 * Replaces the resource when its suffix changes. From OpenTofu 1.12, the trigger also fires when the suffix is first
 * created for an existing resource.
 */
export function replaceWithSuffix(draft: Draft): void {
  replaceTriggeredBy(draft, [`${getCompanionInstance(SUFFIX, draft)}.hex`]);
}
