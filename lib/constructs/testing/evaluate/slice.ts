// The slice of a stack that Terraform can evaluate from variables and overrides alone.
import { fromJson, type Json, type JsonObject } from "../../expression/json";
import { createCode, type Node, createTemplate } from "../../expression/nodes";
import { toTemplate } from "../../expression/render";
import { maskText, listTemplateReferences } from "../../expression/syntax";
import { findDefinition, findBlock, listLabeledBlocks } from "../../synth/draft";
import { listStackRules, listTypedBlocks } from "../stack-rules";
import { listMissingAttributes, type MissingAttribute } from "./missing-attributes";
import type { OverriddenStack } from "./overridden-stack";

export interface EvaluableRule {
  /** Its index among all rules of the stack. */
  readonly index: number;
  readonly address: string;
  /** Whether it is in a `validation` block. The rules of a sensitive variable are not. */
  readonly isValidation: boolean;
  readonly condition: Node;
  readonly message: Node;
  /** Its references, including those through locals. */
  readonly reads: ReadonlySet<string>;
  /** Whether the input values can change its result or its message. */
  readonly isAffected: boolean;
}

export interface UnevaluatedRule {
  readonly index: number;
  readonly address: string;
  readonly isPolicy: boolean;
  readonly message: Node;
  /** What is missing, such as a resource, or a variable that has no value. */
  readonly missingReferences: readonly string[];
  /** What an override could set. */
  readonly missingAttributes: readonly MissingAttribute[];
  /** Whether the input values can change its result, directly or indirectly. */
  readonly isAffected: boolean;
}

export interface Slice {
  /** The variables that have a value, without their rules. */
  readonly variables: Readonly<Record<string, JsonObject>>;
  /** The names of those that are sensitive or ephemeral. */
  readonly secrets: readonly string[];
  readonly locals: JsonObject;
  readonly rules: readonly EvaluableRule[];
  readonly unevaluated: readonly UnevaluatedRule[];
}

/** Functions that have no result until the apply, or that a provider defines. */
const UNEVALUABLE_FUNCTIONS = /\b(timestamp|uuid|bcrypt|provider::[\w:-]+)\(/g;

/** An expression that holds no token, in Terraform's JSON syntax. */
export const toStaticTemplate = (node: Node): string => toTemplate(node, () => undefined);

/** @param inputNames the variables that the test case sets. If it is empty, the defaults are under test. */
export function createSlice({ config, targets }: OverriddenStack, inputNames: readonly string[]): Slice {
  const variables = listLabeledBlocks(config.variable).filter(
    ([name, block]) => inputNames.includes(name) || "default" in block,
  );
  const locals = findBlock(config, "locals") ?? {};
  const available = new Set([
    ...variables.map(([name]) => `var.${name}`),
    ...Object.keys(locals).map((name) => `local.${name}`),
  ]);
  const collectReads = (value: Json | undefined): Reads =>
    collectReferences(value, (name) =>
      name.startsWith("local.") ? findDefinition(config, name) : undefined,
    );
  const listReads = (value: Json | undefined): Set<string> => collectReads(value).references;
  /** @param selfAddress the block whose rule `value` is */
  const findMissing = (value: Json | undefined, selfAddress = ""): Missing => {
    const { references, templates } = collectReads(value);
    const missingAttributes = listMissingAttributes(templates, (name) =>
      targets.get(name === "self" ? selfAddress : name),
    );
    const unavailable = [...references].filter((name) => !available.has(name));
    const incomplete = missingAttributes.flatMap(({ target }) =>
      target.variants ? `more attributes of ${target.address}` : [],
    );
    return { missingReferences: [...new Set([...unavailable, ...incomplete])], missingAttributes };
  };
  const isComplete = (value: Json | undefined): boolean => findMissing(value).missingReferences.length === 0;
  const evaluableLocals = Object.fromEntries(Object.entries(locals).filter(([, value]) => isComplete(value)));
  const isDeclared = (name: string): boolean =>
    name.startsWith("local.")
      ? Object.hasOwn(evaluableLocals, name.slice("local.".length))
      : available.has(name);
  const isUnderTest = (name: string): boolean =>
    name.startsWith("var.") && (inputNames.length === 0 || inputNames.includes(name.slice("var.".length)));

  const rules: EvaluableRule[] = [];
  const unevaluated: UnevaluatedRule[] = [];
  for (const [index, assertion] of listStackRules(config).entries()) {
    const { address, block, isPolicy } = assertion;
    const isValidation = assertion.blockType === "validation";
    const aggregator = createInstanceAggregator(block);
    const condition = aggregator.all(fromJson(assertion.condition));
    const { missingReferences, missingAttributes } = findMissing(toStaticTemplate(condition), address);
    const message = fromJson(assertion.error_message);
    const hasMissingReferences = (part: Node): boolean => {
      const template = toStaticTemplate(aggregator.all(part));
      // The message of `each` is one expression, which shows a missing attribute as "(no value)".
      return part === message ? ![...listReads(template)].every(isDeclared) : !isComplete(template);
    };
    if (missingReferences.length === 0) {
      const availableMessage = withoutParts(message, hasMissingReferences);
      const failureMessage = aggregator.failing(fromJson(assertion.condition), availableMessage);
      const reads = listReads(toStaticTemplate(condition));
      const isAffected = [...reads, ...listReads(toStaticTemplate(failureMessage))].some(isUnderTest);
      rules.push({ index, address, isValidation, condition, message: failureMessage, reads, isAffected });
    } else {
      const sources = collectReferences(toStaticTemplate(condition), createSourceLookup(config, block));
      const isAffected = [...sources.references].some(isUnderTest);
      unevaluated.push({
        index,
        address,
        isPolicy,
        message,
        missingReferences,
        missingAttributes,
        isAffected,
      });
    }
  }
  return {
    // Nothing is stored here, and an ephemeral value could not be read back.
    variables: Object.fromEntries(
      variables.map(([name, { validation, ephemeral, ...block }]) => [name, block]),
    ),
    secrets: variables.filter(([, block]) => block.sensitive || block.ephemeral).map(([name]) => name),
    locals: evaluableLocals,
    rules,
    unevaluated,
  };
}

type Missing = Pick<UnevaluatedRule, "missingReferences" | "missingAttributes">;

interface Reads {
  readonly references: Set<string>;
  /** The templates in which they occur. */
  readonly templates: string[];
}

/** The transitive references of `value`. */
function collectReferences(
  value: Json | undefined,
  lookupDefinition: (name: string) => Json | undefined,
): Reads {
  const references = new Set<string>();
  const templates: string[] = [];
  const values = [value];
  for (const item of values) {
    if (typeof item === "object") values.push(...Object.entries(item ?? {}).flat());
    if (typeof item !== "string" || !item.includes("{")) continue;
    templates.push(item);
    for (const [, name] of maskText(item, "template").matchAll(UNEVALUABLE_FUNCTIONS))
      references.add(`${name}()`);
    for (const name of listTemplateReferences(item)) {
      if (!references.has(name)) values.push(lookupDefinition(name));
      references.add(name);
    }
  }
  return { references, templates };
}

/** Returns a function that looks up the configuration on which a reference depends. */
function createSourceLookup(config: JsonObject, block: JsonObject): (name: string) => Json | undefined {
  const scopedBlocks = new Map([["self", block], ...listTypedBlocks(block.data, "data.")]);
  return (name) => {
    const definition = name.startsWith("var.")
      ? undefined
      : (scopedBlocks.get(name) ?? findDefinition(config, name));
    // A provider's settings, such as its project, change what it reads and creates.
    const isProvided = definition !== undefined && !/^(local|terraform_data)\./.test(name);
    return isProvided ? [definition, config.provider ?? null] : definition;
  };
}

/** Combines a per-instance rule into one rule over all instances. A loop's variable can be named `each` or `count`. */
function createInstanceAggregator({ for_each: forEach, count }: JsonObject): {
  all: (condition: Node) => Node;
  failing: (condition: Node, message: Node) => Node;
} {
  if (forEach == null && count == null)
    return { all: (condition) => condition, failing: (_, message) => message };
  const buildLoop = (value: Node, filter: Node): Node =>
    forEach == null
      ? createCode`[for count in [for i in range(${fromJson(count)}) : { index = i }] : ${value} if ${filter}]`
      : createCode`[for each in [for k, v in ${fromJson(forEach)} : { key = k, value = v }] : ${value} if ${filter}]`;
  return {
    // Unlike alltrue, contains finds a failure after an instance whose result is unknown.
    all: (condition) =>
      createCode`!contains(${buildLoop(createCode`!${condition}`, createCode`true`)}, true)`,
    failing: (condition, message) =>
      createCode`join("\\n", ${buildLoop(message, createCode`!${condition}`)})`,
  };
}

/** A message with "…" for some of its values. */
function withoutParts(message: Node, isOmitted: (part: Node) => boolean): Node {
  const parts = message.kind === "template" ? message.parts : [message];
  return createTemplate(parts.map((part) => (typeof part !== "string" && isOmitted(part) ? "…" : part)));
}
