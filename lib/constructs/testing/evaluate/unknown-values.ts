// A policy's rule refers to every element of a map or of a list of blocks, including those that come from another
// resource. A plan often decides the rule although they are unknown, so the matchers evaluate it in the same way.
import type { JsonObject } from "../../expression/json";
import { createLiteral, createNot } from "../../expression/nodes";
import { findBlock } from "../../synth/draft";
import { type OverriddenStack, replaceReferences } from "./overridden-stack";
import { createSlice, type Slice } from "./slice";
import type { Problem } from "./test-case";

const UNKNOWN_LOCAL = "keepers_unknown";

/**
 * The policy rules that `slice` cannot evaluate, with an unknown value for each missing reference. An unknown result
 * is no failure, so each rule has a negated copy, whose failure proves that the rule passes. Undefined if there is none.
 */
export function createPolicySlice(
  { config, targets }: OverriddenStack,
  slice: Slice,
  inputNames: readonly string[],
): Slice | undefined {
  const pending = slice.unevaluated.filter(({ isPolicy }) => isPolicy);
  if (pending.length === 0) return undefined;
  const replacements = new Map(
    pending.flatMap(({ missingReferences }) =>
      missingReferences.map((reference) => [reference, `local.${UNKNOWN_LOCAL}`] as const),
    ),
  );
  const locals = { ...findBlock(config, "locals"), [UNKNOWN_LOCAL]: null };
  const replaced = replaceReferences({ ...config, locals }, replacements) as JsonObject;
  const result = createSlice({ config: replaced, targets }, inputNames);
  const indexes = new Set(pending.map(({ index }) => index));
  const rules = result.rules
    .filter(({ index }) => indexes.has(index))
    .flatMap((rule) => [
      { ...rule, address: `fails.${rule.index}` },
      {
        ...rule,
        address: `passes.${rule.index}`,
        condition: createNot(rule.condition),
        message: createLiteral("The rule passes."),
      },
    ]);
  // In a plan, timestamp() is an unknown string, so this is an unknown value of any type.
  return { ...result, rules, locals: { ...result.locals, [UNKNOWN_LOCAL]: "${jsondecode(timestamp())}" } };
}

/**
 * The violations among the unevaluated rules of `slice`, and the rules that remain undecided.
 * @param policyProblems the problems of the slice from `createPolicySlice`
 */
export function classifyRules(
  slice: Slice,
  policyProblems: readonly Problem[],
): { violations: Problem[]; unevaluated: Slice["unevaluated"] } {
  const messages = new Map(
    policyProblems.filter(({ isError }) => !isError).map(({ address, message }) => [address, message]),
  );
  return {
    violations: slice.unevaluated.flatMap(({ index, address }) => {
      const message = messages.get(`fails.${index}`);
      return message === undefined ? [] : { address, message, isError: false };
    }),
    unevaluated: slice.unevaluated.filter(
      ({ index }) => !messages.has(`fails.${index}`) && !messages.has(`passes.${index}`),
    ),
  };
}
