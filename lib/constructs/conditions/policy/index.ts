import { TerraformResource, TerraformStack } from "cdktf";
import type { Construct, IConstruct } from "constructs";
import { checkFunction, checkScope, rejectArgument } from "../../expression/arguments";
import { findGeneratedClass } from "../../expression/generated-class";
import type { Expr } from "../../expression/expr";
import { buildUnattachedRules } from "../assertions";
import type { Rule, Rules } from "../rule";
import { type BlocksByElement, createConfig } from "./config";
import { registerPolicy } from "./enforce";
import type { ConfigOf } from "./schema";

/** The class of a resource in generated or prebuilt bindings, or a subclass such as `SafeNodePool`. */
export interface ResourceClass<Resource extends TerraformResource = TerraformResource> {
  readonly tfResourceType: string;
  readonly prototype: Resource;
}

/**
 * Adds preconditions to every resource in `scope` that has the Terraform type of `resourceClass`, including those that
 * are created later. `config` has each instance's final arguments, and null for one that is not set. For a pool or
 * under `replaceSafely`, the name is the base name.
 *
 * @param scope an app, a stack or any construct
 *
 * @example
 * addPolicy(app, SafeNodePool, (config) => [
 *   matches(config.get("name"), /^(web|batch)$/),
 *   config.get("nodeConfig").ifSet((node) => rule(node.get("spot").orElse(false).not(), "Spot is not allowed.")),
 * ]);
 */
export function addPolicy<Resource extends TerraformResource>(
  scope: IConstruct,
  resourceClass: ResourceClass<Resource>,
  rules: (config: Expr<ConfigOf<Resource>>) => Rules,
): void {
  checkScope("addPolicy", "scope", scope);
  const binding = createBinding(resourceClass);
  checkFunction("addPolicy", "rules", rules);
  const blocks: BlocksByElement = new WeakMap();
  const policyRules = buildPolicyRules(scope, () => [rules(createConfig(binding, blocks))]);
  registerPolicy({ scope, type: binding.terraformResourceType, rules: policyRules, blocks });
}

/** A stack that belongs to no app. Its id starts the messages of its errors. */
const createDetachedStack = (): TerraformStack => new TerraformStack(undefined as never, "addPolicy");

/** An instance outside the app, since only an instance's getters reveal the schema. */
function createBinding(resourceClass: unknown): TerraformResource {
  const Binding = findGeneratedClass(resourceClass) as
    (new (scope: Construct, id: string, config: object) => unknown) | undefined;
  const binding = Binding && new Binding(createDetachedStack(), "binding", {});
  if (TerraformResource.isTerraformResource(binding)) return binding;
  const expected = "the class of a resource from a provider's bindings, such as ContainerNodePool";
  return rejectArgument("addPolicy", "resourceClass", expected, resourceClass);
}

/** A JavaScript operator in a rule fails the render of a stack. A scope outside every stack has it fail at once. */
function buildPolicyRules(scope: IConstruct, build: () => readonly Rules[]): Rule[] {
  if (scope.node.scopes.some((construct) => TerraformStack.isStack(construct)))
    return buildUnattachedRules(scope, build);
  const stack = createDetachedStack();
  const rules = buildUnattachedRules(stack, build);
  stack.toTerraform();
  return rules;
}
