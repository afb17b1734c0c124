import { TerraformStack } from "cdktf";
import { getMessageText } from "../conditions/message";
import { isRegExp } from "../expression/arguments";
import { isPlainObject } from "../expression/lift";
import { evaluateValueSets, type EvaluatedCase, type VariableValues } from "./evaluate";
import { formatOverrideCalls } from "./evaluate/missing-attributes";
import type { UnevaluatedRule } from "./evaluate/slice";
import type { Problem } from "./evaluate/test-case";
import { type AcceptOptions, readOptions, type Settings } from "./options";
import { trackResult } from "./pending";
import { formatBulletList, formatPattern, includesPattern, type MatcherResult } from "./result";

type ValueSets = VariableValues | readonly VariableValues[];

export function toAccept(
  this: unknown,
  stack: TerraformStack,
  values: ValueSets,
  options?: AcceptOptions,
): Promise<MatcherResult> {
  const satisfiesExpectation = (testCase: EvaluatedCase, settings: Settings): boolean =>
    isAccepted(stack, testCase, settings);
  return trackResult(runMatcher(this, "toAccept", "accept", stack, values, options, satisfiesExpectation));
}

export function toReject(
  this: unknown,
  stack: TerraformStack,
  values: ValueSets,
  messageOrOptions?: string | RegExp | AcceptOptions,
  optionsAfterMessage?: AcceptOptions,
): Promise<MatcherResult> {
  const hasMessage = typeof messageOrOptions === "string" || isRegExp(messageOrOptions);
  const message = hasMessage ? messageOrOptions : undefined;
  const options = hasMessage ? optionsAfterMessage : (messageOrOptions ?? optionsAfterMessage);
  const isExpected = (problem: Problem): boolean =>
    message === undefined ? !problem.isError : includesPattern(problem.message, message);
  const satisfiesExpectation = (testCase: EvaluatedCase, settings: Settings): boolean => {
    if (testCase.problems.some(isExpected)) return true;
    // Throws if the result is inconclusive.
    isAccepted(stack, testCase, settings);
    return false;
  };
  const verb = message === undefined ? "reject" : `reject, with ${formatPattern(message)},`;
  return trackResult(runMatcher(this, "toReject", verb, stack, values, options, satisfiesExpectation));
}

/** Throws if the result is inconclusive, so that `.not` cannot turn that into a pass. */
function isAccepted(
  stack: TerraformStack,
  testCase: EvaluatedCase,
  { overrides, except }: Settings,
): boolean {
  if (testCase.problems.some(({ isError }) => !isError)) return false;
  if (testCase.problems.length > 0)
    throw new Error(
      `No rule of ${stack.node.path} rejects these values, but Terraform fails on them.\n${describeCase(testCase)}`,
    );
  const unevaluated = testCase.slice.unevaluated.filter(({ address }) => !except.has(address));
  const required = unevaluated.filter(
    ({ isAffected, missingAttributes }) =>
      isAffected || (overrides.length > 0 && missingAttributes.length > 0),
  );
  if (required.length > 0) {
    const subject = required.every(({ isAffected }) => isAffected) ? "depend on those values, but " : "";
    throw new Error(
      `Cannot determine whether ${stack.node.path} accepts ${describeValues(testCase)}. These rules ${subject}could not be evaluated:\n` +
        `${formatBulletList(required.map(describeRule))}\n${formatAdvice(required)}`,
    );
  }
  logUnevaluatedRules(stack, unevaluated);
  return true;
}

function formatAdvice(rules: readonly UnevaluatedRule[]): string {
  const calls = formatOverrideCalls(rules.flatMap(({ missingAttributes }) => missingAttributes));
  const addresses = JSON.stringify([...new Set(rules.map(({ address }) => address))]);
  const overrideAdvice = calls.length > 0 ? `Add ${calls.join(", ")} to the option overrides. ` : "";
  return `${overrideAdvice}To skip the rules here and let keepers gate check them, pass { except: ${addresses} }.`;
}

const loggedNotes = new Set<string>();

/** A matcher that passes has no message, so rules that the values cannot affect are logged to the console. */
function logUnevaluatedRules(stack: TerraformStack, rules: readonly UnevaluatedRule[]): void {
  const note = `These rules of ${stack.node.path} were not evaluated. They do not depend on the input values.\n${formatBulletList(rules.map(describeRule))}`;
  if (rules.length > 0 && !loggedNotes.has(note)) console.warn(note);
  loggedNotes.add(note);
}

/** Every set must meet the expectation, under `.not` too. */
async function runMatcher(
  context: unknown,
  matcher: string,
  verb: string,
  stack: TerraformStack,
  values: ValueSets,
  options: AcceptOptions | undefined,
  satisfiesExpectation: (testCase: EvaluatedCase, settings: Settings) => boolean,
): Promise<MatcherResult> {
  const sets: readonly unknown[] = Array.isArray(values) ? values : [values];
  if (!TerraformStack.isStack(stack) || sets.length === 0 || !sets.every(isPlainObject)) {
    throw new Error(
      `${matcher} takes a stack and one or more sets of values, as in await expect(stack).${matcher}({ size: 1 }).`,
    );
  }
  const settings = readOptions(matcher, stack, options);
  const testCases = await evaluateValueSets(stack, sets, settings.overrides);
  const isNot = (context as { isNot?: boolean } | undefined)?.isNot === true;
  const failedCases = testCases.filter((testCase) => satisfiesExpectation(testCase, settings) === isNot);
  const subject = testCases.length === 1 ? "these values" : `each of ${testCases.length} sets of values`;
  return {
    pass: (failedCases.length === 0) !== isNot,
    message: () =>
      `Expected ${stack.node.path} ${isNot ? "not " : ""}to ${verb} ${subject}, but:\n\n${failedCases.map(describeCase).join("\n\n")}`,
  };
}

function describeCase(testCase: EvaluatedCase): string {
  const { problems, slice } = testCase;
  const lines = problems.map(({ address, message }) => `${address}: ${message.replaceAll("\n", "\n    ")}`);
  const verdict =
    lines.length > 0 ? `is rejected:\n${formatBulletList(lines)}` : "breaks no rule that was evaluated.";
  const rest =
    slice.unevaluated.length > 0
      ? `\nNot evaluated:\n${formatBulletList(slice.unevaluated.map(describeRule))}`
      : "";
  return `${describeValues(testCase)} ${verdict}${rest}`;
}

function describeValues({ values, slice }: EvaluatedCase): string {
  const entries = Object.entries(values).map(
    ([name, value]) => `${name}: ${slice.secrets.includes(name) ? "(sensitive)" : JSON.stringify(value)}`,
  );
  return entries.length === 0 ? "{}" : `{ ${entries.join(", ")} }`;
}

function describeRule({ address, message, missingReferences }: UnevaluatedRule): string {
  const descriptions = missingReferences.map((name) =>
    name.startsWith("var.") ? `a value for ${name}` : name,
  );
  return `${address} ("${getMessageText(message)}") needs ${descriptions.join(", ")}`;
}
