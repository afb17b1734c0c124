import { type IResolvable, type IResolveContext, type TerraformStack, TerraformVariable } from "cdktf";
import type { Construct } from "constructs";
import { checkFunction, checkObject, checkScope } from "../expression/arguments";
import { withCrossStackNull } from "../expression/cross-stack";
import { rejectCircularValue } from "../expression/cycles";
import { Expr } from "../expression/expr";
import { watchValue } from "../expression/js-operators";
import { type JsonObject, toList, mapStrings } from "../expression/json";
import { toNode } from "../expression/lift";
import { defineThrowingMethods } from "../expression/misuse";
import { createToken } from "../expression/nodes";
import type { Advised } from "../expression/operand";
import type { Reference } from "../expression/references";
import { toCode } from "../expression/render";
import { TERM, type Term, type Typed } from "../expression/value-type";
import { listTemplateReferences } from "../expression/syntax";
import { type TokenOf, toToken } from "../expression/token";
import { toTypeConstraint, getValueType, type Type } from "../expression/types";
import { amendElement } from "../synth/amend";
import { appendItems, findDefinition, type Draft, findBlock } from "../synth/draft";
import { createFeatureRequirer, type RequireFeature } from "../synth/features";
import { withCache } from "../synth/memoize";
import { failSynth } from "../synth/problems";
import { amendStack } from "../synth/stack";
import { type Assertion, listAssertionReferences, renderRule, buildRules } from "./assertions";
import type { Rule, Rules } from "./rule";

type OrNull<T, Nullable> = true extends Nullable ? T | null : T;

export interface VariableProps<T, Input = T, Nullable extends boolean = false> {
  /** One of `types`, such as `types.list(types.string)`. */
  readonly type: Type<T, Input>;
  /**
   * The default value. It cannot hold a token.
   * @default none, so a value is required
   */
  readonly default?: Advised<"for null, add nullable: true", NoInfer<OrNull<Input, Nullable>> | undefined>;
  /**
   * Terraform shows it when it prompts for a value.
   * @default none
   */
  readonly description?: string;
  /**
   * Keeps the value out of the plan's output and out of every rule's message. Its rules become the preconditions
   * of an output whose value is null, since Terraform 1.11 prints the value above a failed validation.
   * @default false
   */
  readonly sensitive?: boolean;
  /**
   * Keeps the value out of the plan file, the state and every rule's message. Requires Terraform 1.10.
   * @default false
   */
  readonly ephemeral?: boolean;
  /**
   * With `true`, the type includes null and the compiler makes you handle it.
   * With `false`, Terraform replaces null with the default, and rejects null if there is no default.
   * @default Terraform accepts null, but the type does not include it
   */
  readonly nullable?: Nullable;
  /**
   * The variable's validations. Each must mention this variable.
   * One that also mentions anything else requires Terraform 1.9.
   * @default none
   */
  readonly rules?: (value: NoInfer<Expr<OrNull<T, Nullable>>>) => Rules;
}

/**
 * An input variable with a type that the compiler knows.
 *
 * @example
 * const environment = new Variable(this, "environment", {
 *   type: types.string,
 *   default: "dev",
 *   rules: (value) => [oneOf(value, ["dev", "prod"])],
 * });
 */
export class Variable<
  T,
  Input = T,
  Nullable extends boolean = false,
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- the compiler prints it for `variable.gt(0)`
  Fix extends string = "for a method, use expr(variable)",
>
  extends TerraformVariable
  implements Typed<OrNull<T, Nullable>>
{
  declare readonly default?: OrNull<Input, Nullable>;
  readonly ephemeral?: boolean;
  readonly [TERM]: Term<OrNull<T, Nullable>>;

  constructor(scope: Construct, id: string, props: VariableProps<T, Input, Nullable>) {
    checkScope("Variable", "scope", scope);
    const caller = `${scope.node.path}/${id}`;
    checkObject(caller, "props", "{ type: types.string }", props);
    const { type, rules, ephemeral, ...config } = props;
    const valueType = getValueType(caller, "type", type);
    if (rules) checkFunction(caller, "rules", rules);
    const rejectToken = (): never => {
      throw new Error(
        `${caller}: a default cannot hold a token; default to null and use orElse where you read it.`,
      );
    };
    if (props.default === null && props.nullable === false)
      throw new Error(
        `${caller}: default is null, but nullable is false; write nullable: true, or change the default.`,
      );
    rejectCircularValue(props.default, `${caller}: default`);
    toCode(toNode(props.default), rejectToken);
    super(scope, id, { ...config, type: toCode(toTypeConstraint(valueType), rejectToken) });

    const node = createToken(createVariableReference(this));
    const isNullable = props.nullable === true || props.default === null;
    this[TERM] = isNullable
      ? { node: withCrossStackNull(node), valueType: { kind: "optional", value: valueType } }
      : { node, valueType };
    this.ephemeral = ephemeral;
    watchValue("expression", this);

    const validationRules = buildRules(this, () => [rules?.(new Expr(this[TERM])) ?? []]);
    const requireFeature = createFeatureRequirer(this);
    if (ephemeral) requireFeature("an ephemeral variable");
    amendElement(this, (draft) => {
      if (!("default" in draft.block) && this.default !== undefined)
        draft.block.default = draft.resolve(this.default);
      const validations = validationRules.map((rule) => this.renderValidation(draft, rule, requireFeature));
      appendItems(draft.block, "validation", validations);
      if (draft.block.sensitive === true) moveValidationsToOutput(draft);
    });
    if (validationRules.length > 0) getValidatedVariables(this.cdktfStack).push(this);
  }

  /** A token of the variable's type, for any construct's props. */
  override get value(): TokenOf<T> {
    watchValue("token", this);
    return toToken(this[TERM]) as TokenOf<T>;
  }

  /** Omits the default: cdktf would convert its keys to snake case, and throws on null. */
  override synthesizeAttributes(): Record<string, unknown> {
    return { ...super.synthesizeAttributes(), default: undefined, ephemeral: this.ephemeral || undefined };
  }

  private renderValidation(draft: Draft, rule: Rule, requireFeature: RequireFeature): Assertion {
    const address = `var.${this.friendlyUniqueId}`;
    const validation = renderRule(draft, rule);
    if (!listTemplateReferences(validation.condition).includes(address)) {
      failSynth(
        this,
        `the rule ${validation.condition} does not mention this variable; use the value that rules receives, or move the rule to a Guard.`,
      );
    }
    const readsOtherValue = listAssertionReferences(validation).some((reference) => reference !== address);
    if (draft.block.sensitive !== true && readsOtherValue)
      requireFeature("a variable's rule that reads another value");
    return validation;
  }
}

defineThrowingMethods<TerraformVariable>(
  Variable.prototype,
  ({ node }, name) => `${node.path}: a Variable has no method ${name}; write expr(variable).${name}(…).`,
);

/** Followed by a variable's name, it names the output that holds the rules of a sensitive variable. */
export const RULES_OUTPUT_PREFIX = "keepers_rules_of_";

/** Terraform stores no null output, so this adds nothing to the state. */
function moveValidationsToOutput({ block, fragment, element }: Draft): void {
  const precondition = toList(block.validation);
  if (precondition.length === 0) return;
  delete block.validation;
  fragment.output = { [RULES_OUTPUT_PREFIX + element.friendlyUniqueId]: { value: "${null}", precondition } };
}

/**
 * The address is resolved lazily, so that overrideLogicalId still works. It is resolved once, since cdktf adds a
 * cross-stack output for each reference.
 */
function createVariableReference(variable: TerraformVariable): Reference {
  let reference: IResolvable | undefined;
  return {
    creationStack: [],
    originStack: variable.cdktfStack,
    variable,
    resolve: (context: IResolveContext): unknown =>
      (reference ??= variable.booleanValue).resolve(context) as unknown,
  };
}

/** The mutable list of a stack's variables that have rules. The first call adds the check for cycles. */
const getValidatedVariables = withCache((stack: TerraformStack) => {
  const variables: TerraformVariable[] = [];
  amendStack(stack, (config) => rejectCycles(config, variables));
  return variables;
});

/** Throws if the rules of a variable depend on it. Terraform's cycle error suggests no fix. */
function rejectCycles(config: JsonObject, variables: readonly TerraformVariable[]): void {
  const byAddress = new Map(variables.map((variable) => [`var.${variable.friendlyUniqueId}`, variable]));
  const cycle = findCycle(config, [...byAddress.keys()]) ?? [];
  const first = cycle.findIndex((address) => byAddress.has(address));
  const owner = byAddress.get(cycle[first] ?? "");
  if (!owner) return;
  const path = [...cycle.slice(first), ...cycle.slice(0, first + 1)].join(" -> ");
  failSynth(
    owner,
    `its rules form a cycle, ${path}, since Terraform checks a variable before anything else reads it; keep the rule on one variable, or move it to a Guard.`,
  );
}

/** The addresses on the first cycle that is reachable from `starts`. An explicit stack allows any depth. */
function findCycle(config: JsonObject, starts: string[]): string[] | undefined {
  const visited = new Set<string>();
  const currentPath = new Set<string>();
  const stack = [{ address: "", next: starts.toReversed() }];
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const address = top.next.pop();
    if (address === undefined) {
      visited.add(top.address);
      currentPath.delete(top.address);
      stack.pop();
    } else if (currentPath.has(address)) {
      return [...currentPath].slice([...currentPath].indexOf(address));
    } else if (!visited.has(address)) {
      currentPath.add(address);
      stack.push({ address, next: listDependencies(config, address) });
    }
  }
  return undefined;
}

function listDependencies(config: JsonObject, address: string): string[] {
  // A module has a node for each of its outputs, so one that takes a variable need not depend on it.
  if (address.startsWith("module.")) return [];
  const definition = address.startsWith("var.")
    ? findBlock(findBlock(config, "variable"), address.slice("var.".length))?.validation
    : findDefinition(config, address);
  const references = new Set<string>();
  mapStrings(definition ?? null, (text) => {
    if (text.includes("{")) for (const reference of listTemplateReferences(text)) references.add(reference);
    return text;
  });
  references.delete(address);
  return [...references];
}
