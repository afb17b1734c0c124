import { TerraformElement, type TerraformStack } from "cdktf";
import { Construct, type IConstruct } from "constructs";
import { checkObject, rejectArgument } from "../expression/arguments";
import { rejectUnknownOptions } from "../synth/unknown-options";
import { Override } from "./override";
import { findAddress, invokeAspects } from "./stack-rules";

export interface AcceptOptions {
  /**
   * The attributes of resources and data sources, each from `override`. With any, the matcher throws if a rule needs
   * an attribute that none sets.
   * @default none
   */
  readonly overrides?: readonly Override[];
  /**
   * The blocks whose rules may go unevaluated: addresses such as `check.health`, or constructs with all that they contain.
   * @default none
   */
  readonly except?: readonly (string | IConstruct)[];
}

/** `AcceptOptions` after validation, with the addresses of its constructs. */
export interface Settings {
  readonly overrides: readonly Override[];
  readonly except: ReadonlySet<string>;
}

export function readOptions(matcher: string, stack: TerraformStack, options: AcceptOptions = {}): Settings {
  checkObject(matcher, "options", "{ overrides: [override(pool, { nodeCount: 6 })] }", options);
  rejectUnknownOptions(stack, "conditions", options, ["overrides", "except"]);
  const { overrides = [], except = [] } = options;
  if (!isArrayOfType(overrides, (item) => item instanceof Override))
    rejectArgument(matcher, "overrides", "an array of results of override(…)", overrides);
  if (!isArrayOfType(except, (item) => typeof item === "string" || Construct.isConstruct(item)))
    rejectArgument(matcher, "except", "an array of addresses and constructs", except);
  const addresses = except.flatMap((item) =>
    typeof item === "string" ? item : listAddresses(matcher, stack, item),
  );
  return { overrides, except: new Set(addresses) };
}

const isArrayOfType = (value: unknown, isElement: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(isElement);

function listAddresses(matcher: string, stack: TerraformStack, construct: IConstruct): string[] {
  if (!construct.node.scopes.includes(stack)) {
    throw new Error(
      `${matcher}: except lists ${construct.node.path}, which is not in the stack under test, ${stack.node.path}; pass a construct of that very stack object.`,
    );
  }
  // An aspect may add children to `construct`.
  invokeAspects(stack);
  return construct.node
    .findAll()
    .flatMap((child) => (TerraformElement.isTerraformElement(child) ? (findAddress(child) ?? []) : []));
}
