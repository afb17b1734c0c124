import { type TerraformElement, TerraformOutput } from "cdktf";
import { checkFunction, checkScope } from "../expression/arguments";
import { type JsonObject, toList } from "../expression/json";
import type { Advised } from "../expression/operand";
import { type AnyResource, isAnyResource } from "../expression/resources";
import { amendElement } from "../synth/amend";
import { appendItems, type Draft, ensureBlock } from "../synth/draft";
import { failSynth } from "../synth/problems";
import { withDeferredAddress } from "./address";
import { renderAssertion, listAssertionReferences, buildRules } from "./assertions";
import type { Rule, Rules } from "./rule";

const preconditions = new WeakMap<TerraformElement, Rule[]>();
const postconditions = new WeakMap<TerraformElement, Rule[]>();

/**
 * Stops the plan, or the apply if a value is not known earlier, before a resource, data source or output is evaluated.
 *
 * @example
 * precondition(pool, rule(expr(maxNodes).gte(minNodes), "max is below min"));
 */
export function precondition(
  target: Advised<
    "for a module or another construct, list it in the blocks of a Guard",
    AnyResource | TerraformOutput
  >,
  ...rules: Rules[]
): void {
  checkScope("precondition", "target", target);
  const isOutput = TerraformOutput.isTerraformOutput(target);
  if (!isOutput && !isAnyResource(target)) {
    failSynth(
      target,
      "only a resource, data source or output takes a precondition; to make anything else wait for a rule, list it in a Guard's blocks.",
    );
  }
  const newRules = buildRules(target, () => rules);
  addRules(preconditions, target, newRules, (draft, targetRules) => {
    const assertions = targetRules.map((rule) => renderAssertion(draft, rule));
    const references = assertions.flatMap(listAssertionReferences);
    if (references.includes(draft.address) || references.includes("self")) {
      failSynth(
        target,
        `a precondition runs before ${draft.address} exists and cannot refer to it; use postcondition instead.`,
      );
    }
    if (isOutput) renderPreconditionProp(draft, target);
    appendItems(isOutput ? draft.block : ensureBlock(draft.block, "lifecycle"), "precondition", assertions);
  });
}

/**
 * Fails the run after a resource is changed or a data source read, and blocks its dependents.
 * `self` is the instance that is being checked.
 *
 * @example
 * postcondition(pool, (self) => [rule(expr(self.nodeCount).gt(0), msg`${self.name} has no nodes`)]);
 */
export function postcondition<T extends AnyResource>(target: T, rules: (self: T) => Rules): void {
  checkScope("postcondition", "target", target);
  checkFunction("postcondition", "rules", rules);
  if (!isAnyResource(target))
    failSynth(
      target,
      "only a resource or data source takes a postcondition; use precondition for an output, and a Guard or a Check for a module.",
    );
  const newRules = buildRules(target, () => [withDeferredAddress(target, () => rules(target))]);
  addRules(postconditions, target, newRules, (draft, targetRules) => {
    const assertions = targetRules.map((rule) => draft.withSelf(renderAssertion(draft, rule)));
    appendItems(ensureBlock(draft.block, "lifecycle"), "postcondition", assertions);
  });
}

/** Adds `rules` to `target`. The rules of all calls are rendered in one edit. */
function addRules(
  rulesByTarget: WeakMap<TerraformElement, Rule[]>,
  target: TerraformElement,
  rules: readonly Rule[],
  render: (draft: Draft, targetRules: readonly Rule[]) => void,
): void {
  const targetRules = rulesByTarget.get(target) ?? [];
  if (!rulesByTarget.has(target)) amendElement(target, (draft) => render(draft, targetRules));
  rulesByTarget.set(target, targetRules);
  for (const rule of rules) targetRules.push(rule);
}

/** cdktf accepts a `precondition` prop on an output but does not render it. */
function renderPreconditionProp({ block, resolve }: Draft, { precondition: prop }: TerraformOutput): void {
  if (!prop) return;
  const assertion = resolve({ condition: prop.condition as unknown, error_message: prop.errorMessage });
  const rendered = toList(block.precondition).map((other) => JSON.stringify(other));
  if (!rendered.includes(JSON.stringify(assertion)))
    appendItems(block, "precondition", [assertion as JsonObject]);
}
