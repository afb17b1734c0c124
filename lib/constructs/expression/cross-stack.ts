// cdktf passes a value to another stack as an output. That loses two facts: Terraform stores no null output, so null is
// indistinguishable from an unapplied output, and terraform_remote_state drops the sensitive mark. A second output, the
// wrapper, is an object that preserves both.
import { type IResolveContext, TerraformOutput, TerraformStack, type TerraformVariable } from "cdktf";
import { createCode, createLiteral, createRawCode, createRecord, createToken, type Node } from "./nodes";
import { type Reference, findReference } from "./references";
import { toCode } from "./render";
import { createLazyToken, resolveNode, createResolver } from "./token";

/** An output that cdktf added for a reference from another stack. */
export interface CrossStackOutput {
  readonly origin: TerraformStack;
  /** The output's expression in `origin`, such as `var.size`. */
  readonly identifier: string;
  /** The value, which may be null. Evaluation fails if the output has not been applied. */
  readonly value: Node;
  /** Whether the value was sensitive when `origin` was last applied. True if that is not recorded. */
  readonly isSensitive: Node;
}

const REMOTE_OUTPUT = /^data\.terraform_remote_state\.([\w-]+)\.outputs\.([\w-]+)$/;

/** The stack that a `terraform_remote_state` of `reader` reads, if cdktf added that data source. */
export function findOriginStack(reader: TerraformStack, stateId: string): TerraformStack | undefined {
  return reader.dependencies.find(({ node }) => {
    const state = reader.node.tryFindChild(`cross-stack-reference-input-${node.path}`);
    return state !== undefined && Reflect.get(state, "friendlyUniqueId") === stateId;
  });
}

/** The output that cdktf added for `reader` to read at `address`, with the reference that it exports. */
export function findCrossStackSource(
  reader: TerraformStack,
  address: string,
): { origin: TerraformStack; output: TerraformOutput; identifier: string } | undefined {
  const [, stateId = "", name] = REMOTE_OUTPUT.exec(address) ?? [];
  const origin = findOriginStack(reader, stateId);
  const output = origin?.node.children.find(
    (child): child is TerraformOutput =>
      TerraformOutput.isTerraformOutput(child) && child.friendlyUniqueId === name,
  );
  const identifier = output && findReference(createToken(output.value))?.identifier;
  return origin && output && identifier !== undefined ? { origin, output, identifier } : undefined;
}

/** The output that `reader` reads at `address`. Adds the wrapper output to the origin stack if it is missing. */
export function wrapCrossStackOutput(reader: TerraformStack, address: string): CrossStackOutput | undefined {
  const source = findCrossStackSource(reader, address);
  if (!source) return undefined;
  const { origin, output, identifier } = source;
  const original = createToken(output.value);
  const wrapperName = `${output.friendlyUniqueId}-wrapper`;
  if (!origin.node.tryFindChild(wrapperName)) {
    // issensitive (Terraform 1.8) ignores marks inside a collection; jsonencode propagates them to its result.
    const isSensitive = createCode`try(issensitive(jsonencode(${original})), true)`;
    const value = createLazyToken(() => createRecord({ value: original, is_sensitive: isSensitive }));
    new TerraformOutput(origin, wrapperName, { value, sensitive: true, staticId: true });
  }
  const wrapper = createRawCode(`${address}-wrapper`);
  // Terraform has no function that raises an error, but tobool's error quotes its argument.
  const message = `Stack ${origin.node.path} has no output for ${identifier}. Apply that stack first.`;
  return {
    origin,
    identifier,
    // cdktf's output comes first, since a state may have no wrapper yet.
    value: createCode`try(${createRawCode(address)}, ${wrapper}.value, tobool(${createLiteral(message)}))`,
    isSensitive: createCode`try(${wrapper}.is_sensitive, true)`,
  };
}

/** Makes a reference to another stack's null value evaluate to null instead of failing. */
export function withCrossStackNull(node: Node): Node {
  const reference = findReference(node);
  if (!reference?.originStack || reference instanceof NullableReference) return node;
  return createToken(new NullableReference(reference, node));
}

class NullableReference implements Reference {
  readonly creationStack: string[] = [];
  readonly originStack: TerraformStack;
  readonly identifier?: string;
  readonly variable?: TerraformVariable;

  constructor(
    { originStack, identifier, variable }: Reference,
    private readonly node: Node,
  ) {
    this.originStack = originStack;
    this.identifier = identifier;
    this.variable = variable;
  }

  resolve(context: IResolveContext): string {
    const reader = TerraformStack.of(context.scope);
    if (reader === this.originStack) return resolveNode(this.node, context);
    const output = wrapCrossStackOutput(reader, toCode(this.node, createResolver(context)));
    return resolveNode(output?.value ?? this.node, context);
  }
}
