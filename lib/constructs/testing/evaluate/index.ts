// Evaluates a stack's rules on sets of values with real Terraform, for toAccept and toReject. The variables, locals
// and rules are copied into a module with no provider (slice.ts), and all sets are planned in one run
// (shared-module.ts). A set that causes an error is planned again, in a separate module (separate-modules.ts).
// So are the rules of a policy that refer to other resources (unknown-values.ts).
import type { TerraformStack } from "cdktf";
import type { JsonObject } from "../../expression/json";
import { toNode } from "../../expression/lift";
import { toCode } from "../../expression/render";
import { listLabeledBlocks } from "../../synth/draft";
import type { Override } from "../override";
import { renderStack } from "../stack-rules";
import { applyOverrides, type OverriddenStack } from "./overridden-stack";
import { planInSeparateModules } from "./separate-modules";
import { planInSharedModule } from "./shared-module";
import { type Slice, createSlice } from "./slice";
import { findTerraformBinary, TerraformError } from "./terraform";
import type { Outcomes, Problem, TestCase } from "./test-case";
import { createPolicySlice, classifyRules } from "./unknown-values";

/** Values for a stack's variables, by their names in Terraform, as a `.tfvars.json` file holds them. */
export type VariableValues = Readonly<Record<string, unknown>>;

export interface EvaluatedCase extends TestCase {
  readonly problems: readonly Problem[];
}

const batches = new WeakMap<TerraformStack, Batch>();

/** The problems that Terraform finds with each set of values. Calls in one turn of the event loop share its runs. */
export async function evaluateValueSets(
  stack: TerraformStack,
  sets: readonly VariableValues[],
  overrides: readonly Override[],
): Promise<EvaluatedCase[]> {
  const batch = batches.get(stack) ?? new Batch(stack);
  batches.set(stack, batch);
  const testCases = batch.addTestCases(sets, overrides);
  const outcomes = await batch.outcomes;
  return testCases.map((testCase) => {
    const problems = outcomes.get(testCase);
    if (!problems)
      throw new TerraformError(`Terraform stopped before it evaluated these values for ${stack.node.path}.`);
    const { policyCase, slice, values } = testCase;
    // Terraform does not evaluate the dependents of an invalid variable.
    const isReached = policyCase && !problems.some(({ address }) => address.startsWith("var."));
    const { violations, unevaluated } = classifyRules(slice, (isReached && outcomes.get(policyCase)) || []);
    return { values, slice: { ...slice, unevaluated }, problems: [...problems, ...violations] };
  });
}

type Slices = readonly [slice: Slice, policySlice: Slice | undefined];

/** The test cases that were added for one stack in one turn of the event loop. */
class Batch {
  private readonly config: JsonObject;
  /** The slices of the test cases without overrides, by the names of their variables. */
  private readonly slices = new Map<string, Slices>();
  private readonly testCases: TestCase[] = [];
  readonly outcomes: Promise<Outcomes>;

  constructor(private readonly stack: TerraformStack) {
    // Without it, another stack's variable would be rendered as this stack's.
    stack.prepareStack();
    this.config = renderStack(stack);
    this.outcomes = Promise.resolve().then(() => {
      batches.delete(stack);
      return planAll(this.testCases, findTerraformBinary(stack));
    });
    // If every set of values is invalid, nothing awaits the promise, and a rejection would be unhandled.
    this.outcomes.catch(() => undefined);
  }

  addTestCases(sets: readonly VariableValues[], overrides: readonly Override[]): TestCase[] {
    const slices = overrides.length > 0 ? new Map<string, Slices>() : this.slices;
    let overridden: OverriddenStack | undefined;
    const createSlices = (names: readonly string[]): Slices => {
      overridden ??= applyOverrides(this.stack, this.config, overrides);
      const slice = createSlice(overridden, names);
      return [slice, createPolicySlice(overridden, slice, names)];
    };
    const testCases = sets.map((input): TestCase => {
      const values = this.validateValues(input);
      const names = Object.keys(values).sort();
      const [slice, policySlice] = slices.get(names.join()) ?? createSlices(names);
      slices.set(names.join(), [slice, policySlice]);
      return { values, slice, policyCase: policySlice && { values, slice: policySlice } };
    });
    this.testCases.push(...testCases);
    return testCases;
  }

  private validateValues(values: VariableValues): JsonObject {
    const { path } = this.stack.node;
    const declared = listLabeledBlocks(this.config.variable).map(([name]) => name);
    for (const [name, value] of Object.entries(values)) {
      if (!declared.includes(name))
        throw new Error(`${path} has no variable "${name}". It has: ${declared.join(", ") || "(none)"}.`);
      toCode(toNode(value), () => {
        throw new Error(`The value for "${name}" holds a token; pass plain data, as in a .tfvars.json file.`);
      });
    }
    return JSON.parse(JSON.stringify(values)) as JsonObject;
  }
}

async function planAll(testCases: readonly TestCase[], binary: string): Promise<Outcomes> {
  const outcomes: Outcomes =
    testCases.length > 0 ? await planInSharedModule(testCases, binary) : new Map<TestCase, Problem[]>();
  // The shared module cannot report an unknown result.
  const allCases = [...testCases, ...testCases.flatMap(({ policyCase }) => policyCase ?? [])];
  // Some errors stop Terraform before it reaches the other test cases, which then get another run.
  for (let previousCount = -1; previousCount < outcomes.size && outcomes.size < allCases.length;) {
    previousCount = outcomes.size;
    const remaining = allCases.filter((testCase) => !outcomes.has(testCase));
    for (const [testCase, problems] of await planInSeparateModules(remaining, binary))
      outcomes.set(testCase, problems);
  }
  return outcomes;
}
