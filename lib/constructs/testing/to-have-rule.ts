import { TerraformElement } from "cdktf";
import { type Assertion, renderRule } from "../conditions/assertions";
import { getMessageText } from "../conditions/message";
import { toPrecondition } from "../conditions/policy/enforce";
import type { Rule } from "../conditions/rule";
import { fromJson, type JsonObject } from "../expression/json";
import { Draft, findBlock } from "../synth/draft";
import { formatBulletList, formatPattern, includesPattern, type MatcherResult } from "./result";
import { findAddress, listStackRules, renderStack, type StackRule } from "./stack-rules";

export function toHaveRule(element: TerraformElement, expected: Rule | string | RegExp): MatcherResult {
  if (!TerraformElement.isTerraformElement(element)) {
    throw new Error("toHaveRule takes a resource, data source, output, variable, check or guard.");
  }
  const rules = listRenderedRules(renderStack(element.cdktfStack), element);
  const draft = new Draft(element, element.toTerraform());
  const { description, matches } = createExpectation(draft, expected);
  const pass = rules.some(matches);
  const found =
    rules.length === 0
      ? "It has none."
      : `It has:\n${formatBulletList(rules.map((rule) => `${rule.blockType} ${describeAssertion(rule)}`))}`;
  return {
    pass,
    message: () => `Expected ${element.node.path} ${pass ? "not " : ""}to have ${description}\n${found}`,
  };
}

function listRenderedRules(config: JsonObject, element: TerraformElement): StackRule[] {
  const locals = findBlock(config, "locals") ?? {};
  // A condition made only of literals is kept in a local.
  const expandCondition = (condition: string): string =>
    (locals[/^\$\{local\.(.+_condition_\d+)\}$/.exec(condition)?.[1] ?? ""] as string | undefined) ??
    condition;
  return listStackRules(config)
    .filter(({ address }) => address === findAddress(element))
    .map((rule) => ({ ...rule, condition: expandCondition(rule.condition) }));
}

function createExpectation(
  draft: Draft,
  expected: Rule | string | RegExp,
): { description: string; matches: (rule: Assertion) => boolean } {
  if (typeof expected === "string" || "exec" in expected) {
    const text = formatPattern(expected);
    return { description: `a rule whose message has ${text}`, matches: (rule) => hasText(rule, expected) };
  }
  const rendered = renderRule(draft, expected);
  const { condition, error_message } = draft.withSelf(rendered);
  const conditions = [condition, toPrecondition(draft, rendered).condition];
  return {
    description: `the rule ${describeAssertion(rendered)}`,
    matches: (rule) => conditions.includes(rule.condition) && rule.error_message === error_message,
  };
}

function hasText(rule: Assertion, text: string | RegExp): boolean {
  // The message of a rule made by `each` is embedded in an expression.
  const message = getAssertionMessage(rule);
  return includesPattern(message === "…" ? rule.error_message : message, text);
}

/** The message, with "…" for each value. */
function getAssertionMessage({ error_message }: Assertion): string {
  return getMessageText(fromJson(error_message));
}

function describeAssertion(rule: Assertion): string {
  return `${String(rule.condition).replace(/^\$\{(.*)\}$/s, "$1")}: ${getAssertionMessage(rule)}`;
}
