// Applies policies to each stack's final JSON, so that neither the order of calls nor an override can bypass one.
import { TerraformElement, TerraformResource, TerraformStack } from "cdktf";
import type { IConstruct } from "constructs";
import { COMPANIONS } from "../../../contract/names";
import { withoutOperatorCheck } from "../../expression/js-operators";
import { fromJson, type JsonObject } from "../../expression/json";
import { withErrorAsFalse } from "../../expression/logic";
import { createCode, createRawCode } from "../../expression/nodes";
import { toTemplate } from "../../expression/render";
import { listTemplateReferences } from "../../expression/syntax";
import { rejectHclOutput } from "../../synth/amend";
import { withConfiguredArguments } from "../../synth/configured-arguments";
import { appendItems, Draft, ensureBlock, findBlock, listLabeledBlocks } from "../../synth/draft";
import { withCache } from "../../synth/memoize";
import { failSynth, warnOnce, withCallerTrace, withErrorContext } from "../../synth/problems";
import { amendStackFirst } from "../../synth/stack";
import { watchStacks } from "../../synth/watch-stacks";
import { type Assertion, listAssertionReferences, renderRule } from "../assertions";
import { checkInstanceReads } from "../instance-reads";
import type { Rule } from "../rule";
import type { BlocksByElement } from "./config";
import { hideSecrets, readsSecret } from "./secrets";

export interface Policy {
  readonly scope: IConstruct;
  /** The Terraform type of the resources that it covers. */
  readonly type: string;
  readonly rules: readonly Rule[];
  readonly blocks: BlocksByElement;
}

const POLICY_LOCAL = "keepers_policy";

/** Marks the precondition of a policy, for the matchers. */
export const POLICY_MARKER = { "//": "cdktf-keepers policy" };

type StackListener = (stack: TerraformStack) => void;

/** The mutable list of the functions that are called for each new stack of an app. */
const getStackListeners = withCache((root: IConstruct) => {
  const listeners: StackListener[] = [];
  watchStacks(root, (stack) => listeners.forEach((listener) => listener(stack)));
  return listeners;
});

export function registerPolicy(policy: Policy): void {
  const { root } = policy.scope.node;
  const apply = withCallerTrace((stack: TerraformStack, config: JsonObject) =>
    applyPolicy(policy, stack, config),
  );
  const attachPolicy = (stack: TerraformStack): void => {
    amendStackFirst(stack, (config) => apply(stack, config));
    const prepareStack = stack.prepareStack.bind(stack);
    stack.prepareStack = () => {
      prepareStack();
      registerCrossStackReferences(policy, stack);
    };
    const renderHcl = stack.toHclTerraform.bind(stack);
    stack.toHclTerraform = () => listResources(policy, stack).map(rejectHclOutput)[0] ?? renderHcl();
    // cdktf collects a stack's warnings after its validations, and before it renders the stack.
    stack.node.addValidation({
      validate() {
        warnIfUnmatched(policy, stack);
        return [];
      },
    });
  };
  getStackListeners(root).push(attachPolicy);
  listStacks(root).forEach(attachPolicy);
}

const listStacks = (scope: IConstruct): TerraformStack[] =>
  scope.node.findAll().filter((construct) => TerraformStack.isStack(construct));

const isInScope = ({ scope }: Policy, construct: IConstruct): boolean =>
  construct.node.scopes.includes(scope);

/** The resources of `stack` that have the policy's type, whether or not they are in its scope. */
function listResourcesByType({ type }: Policy, stack: TerraformStack): TerraformResource[] {
  return stack.node
    .findAll()
    .filter((construct) => TerraformResource.isTerraformResource(construct))
    .filter((resource) => resource.terraformResourceType === type && resource.cdktfStack === stack);
}

const listResources = (policy: Policy, stack: TerraformStack): TerraformResource[] =>
  listResourcesByType(policy, stack).filter((resource) => isInScope(policy, resource));

function applyPolicy(policy: Policy, stack: TerraformStack, config: JsonObject): void {
  const resources = new Map(listResourcesByType(policy, stack).map((item) => [item.friendlyUniqueId, item]));
  for (const [name, block] of listBlocks(policy, config)) {
    const resource = resources.get(name);
    if (resource ? !isInScope(policy, resource) : !isInScope(policy, stack) || isCompanion(policy, name))
      continue;
    // A block that only an override of the stack defines has no construct.
    const element = resource ?? findOtherElement(stack);
    const draft = new Draft(element, {});
    const address = `${policy.type}.${name}`;
    const hidden = hideSecrets(draft, address, resource ? withConfiguredArguments(resource, block) : block);
    const assertions = renderRules(policy, draft, hidden.block);
    const references = new Set(assertions.flatMap(listAssertionReferences));
    if (references.has(address)) {
      const problem = `a policy runs before ${address} exists and cannot refer to it`;
      failSynth(element, `${problem}; read its arguments from config, or use postcondition.`);
    }
    if (resource)
      checkInstanceReads(
        resource,
        config,
        assertions.map(({ condition }) => condition),
      );
    for (const [localName, value] of hidden.locals)
      if (references.has(`local.${localName}`)) ensureBlock(config, "locals")[localName] = value;
    const preconditions = assertions.map((rule) => ({ ...POLICY_MARKER, ...toPrecondition(draft, rule) }));
    if (preconditions.length > 0) appendItems(ensureBlock(block, "lifecycle"), "precondition", preconditions);
    const locals = findBlock(draft.fragment, "locals");
    if (locals) Object.assign(ensureBlock(config, "locals"), locals);
  }
  warnIfUnmatched(policy, stack);
}

function listBlocks({ type }: Policy, config: JsonObject): [name: string, block: JsonObject][] {
  return listLabeledBlocks(config.resource).flatMap(([label, blocks]) =>
    label === type ? listLabeledBlocks(blocks) : [],
  );
}

const isCompanion = (policy: Policy, name: string): boolean =>
  COMPANIONS.some(({ type, ending }) => type === policy.type && name.endsWith(ending));

/** Any element of `stack` that is not a resource, such as its provider. */
function findOtherElement(stack: TerraformStack): TerraformElement {
  const element = stack.node.children
    .filter((child) => TerraformElement.isTerraformElement(child))
    .find((child) => !TerraformResource.isTerraformResource(child));
  return element ?? stack.ensureBackendExists();
}

function renderRules({ rules, blocks }: Policy, draft: Draft, block: JsonObject): Assertion[] {
  blocks.set(draft.element, block);
  return withErrorContext(draft.element, () =>
    withoutOperatorCheck(() => rules.map((rule) => renderRule(draft, rule))),
  );
}

/** A rendered rule as a policy emits it. */
export function toPrecondition({ fragment, resolve }: Draft, assertion: Assertion): Assertion {
  let condition = fromJson(assertion.condition);
  // Terraform's errors quote a function's argument, even a sensitive one.
  if (readsSecret(assertion.condition)) condition = withErrorAsFalse(condition);
  // Terraform rejects a condition without references.
  if (listTemplateReferences(assertion.condition).length === 0) {
    ensureBlock(fragment, "locals")[POLICY_LOCAL] = true;
    condition = createCode`${createRawCode(`local.${POLICY_LOCAL}`)} && ${condition}`;
  }
  return { ...assertion, condition: toTemplate(condition, resolve) };
}

/**
 * Reading another stack's value adds constructs to both stacks, which must happen before either renders. The rules' own
 * references are the same for all resources, so one is enough unless the arguments have such references too.
 */
function registerCrossStackReferences(policy: Policy, stack: TerraformStack): void {
  const count = stack.dependencies.length > 0 ? Infinity : 1;
  for (const resource of listResources(policy, stack).slice(0, count)) {
    const draft = new Draft(resource, resource.toTerraform());
    renderRules(policy, draft, withConfiguredArguments(resource, draft.block));
  }
}

/** Warns in the last stack that can have a match, since an aspect of any earlier stack may still add one. */
function warnIfUnmatched(policy: Policy, stack: TerraformStack): void {
  const { scope, type } = policy;
  const ownStack = scope.node.scopes.findLast((construct) => TerraformStack.isStack(construct));
  if (matchedPolicies.has(policy) || stack !== (ownStack ?? listStacks(scope.node.root).at(-1))) return;
  const hasMatch = (candidate: TerraformStack): boolean =>
    listResources(policy, candidate).length > 0 ||
    (isInScope(policy, candidate) &&
      listBlocks(policy, Reflect.get(candidate, "rawOverrides") as JsonObject).length > 0);
  if (listStacks(ownStack ?? scope).some(hasMatch)) return void matchedPolicies.add(policy);
  const subject = scope.node.path || "the app";
  warnOnce(
    ownStack ? scope : stack,
    `The policy for ${type} matches no resource in ${subject}. Check the scope and the class that addPolicy receives; it does not look inside modules.`,
  );
}

const matchedPolicies = new WeakSet<Policy>();
