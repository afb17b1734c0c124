import type { IConstruct } from "constructs";
import { createExpr, Expr } from "../expression/expr";
import { reportOperators } from "../expression/js-operators";
import { fromJson } from "../expression/json";
import { toNode } from "../expression/lift";
import { canFail, isInfallibleTest, withErrorAsFalse } from "../expression/logic";
import { createCall, createLiteral, type Node } from "../expression/nodes";
import type { Operand } from "../expression/operand";
import { toTemplate } from "../expression/render";
import { listTemplateReferences } from "../expression/syntax";
import { BOOL } from "../expression/value-type";
import { appendItems, type Draft, ensureBlock } from "../synth/draft";
import { withErrorContext } from "../synth/problems";
import { buildErrorMessage } from "./failures";
import { rejectUnindexedReads } from "./instance-reads";
import { rewriteRemoteValues } from "./remote-values";
import { listRules, rule, type Rule, type Rules } from "./rule";
import { findSecrecy, listSourceTemplates } from "./secrecy";

/** A rule as Terraform's `precondition`, `postcondition`, `assert` and `validation` blocks hold it. */
export type Assertion = { condition: string; error_message: string };

/** Marks a condition that the library adds to protect the state. It is no rule of the user's, so the matchers skip it. */
export const STATE_GUARD = { "//": "cdktf-keepers state guard" };

/** Builds and validates the user's rules for `construct`, and reports JavaScript operators in them. */
export function buildUnattachedRules(construct: IConstruct, build: () => readonly Rules[]): Rule[] {
  const rules = withErrorContext(construct, () => listRules(...build()));
  const conditions = rules.map(({ condition }) => toNode(condition));
  reportOperators(construct, conditions);
  return rules;
}

/** Like `buildUnattachedRules`, for rules that `construct` itself evaluates. */
export function buildRules(construct: IConstruct, build: () => readonly Rules[]): Rule[] {
  const rules = buildUnattachedRules(construct, build);
  if (rules.length > 0)
    rejectUnindexedReads(construct, () => rules.flatMap(({ passes, message }) => [passes, toNode(message)]));
  return rules;
}

const NOT_EVALUATED =
  "The rule could not be evaluated. Terraform's error is hidden, since it may contain a sensitive value.";

/** Renders a rule, and adds the locals that it needs to `draft`. */
export function renderRule(draft: Draft, { passes, failures }: Rule): Assertion {
  const { resolve, element } = draft;
  const source = toTemplate(passes, resolve);
  const { template: condition, mayBeSensitive } = rewriteRemoteValues(draft, source);
  const message = buildErrorMessage(failures, passes, draft);
  const { template: errorMessage } = rewriteRemoteValues(draft, toTemplate(message, resolve));
  const stack = element.cdktfStack;
  const mayLeak =
    canFail(passes) &&
    !isInfallibleTest(passes) &&
    (mayBeSensitive || findSecrecy(stack, listSourceTemplates(stack, resolve, source)) !== undefined);
  if (!mayLeak) return { condition, error_message: errorMessage };

  // Terraform's errors quote a function's argument or a loop's element, even a sensitive one.
  return {
    condition: toTemplate(withErrorAsFalse(fromJson(condition)), resolve),
    error_message:
      failures.kind === "one"
        ? errorMessage
        : toTemplate(createCall("coalesce", fromJson(errorMessage), createLiteral(NOT_EVALUATED)), resolve),
  };
}

export function listAssertionReferences({ condition, error_message }: Assertion): string[] {
  return [...listTemplateReferences(condition), ...listTemplateReferences(error_message)];
}

const localConditionCounts = new WeakMap<Draft, number>();

/** Renders a rule. Terraform rejects a condition without references, so such a condition is moved into a local. */
export function renderAssertion(draft: Draft, rule: Rule): Assertion {
  const assertion = renderRule(draft, rule);
  if (listTemplateReferences(assertion.condition).length > 0) return assertion;
  const locals = ensureBlock(draft.fragment, "locals");
  const number = (localConditionCounts.get(draft) ?? Object.keys(locals).length) + 1;
  localConditionCounts.set(draft, number);
  const name = `${draft.address.replaceAll(".", "_")}_condition_${number}`;
  locals[name] = assertion.condition;
  return { ...assertion, condition: `\${local.${name}}` };
}

/** Adds preconditions to a resource or data source that is being rendered, and returns them. */
export function addPreconditions(draft: Draft, rules: readonly Rule[]): Assertion[] {
  const assertions = rules.map((rule) => renderAssertion(draft, rule));
  if (assertions.length > 0) appendItems(ensureBlock(draft.block, "lifecycle"), "precondition", assertions);
  return assertions;
}

/** Adds one precondition, which fails with `message` unless `condition` holds. */
export function requireCondition(
  draft: Draft,
  condition: Expr<boolean> | Node,
  message: Operand<string>,
): void {
  const test = condition instanceof Expr ? condition : createExpr<boolean>(condition, BOOL);
  addPreconditions(draft, [rule(test, message)]);
}
