import type { Rule } from "./constructs/conditions/rule";
import type { VariableValues } from "./constructs/testing/evaluate";
import type { AcceptOptions } from "./constructs/testing/options";
import { registerHooks } from "./constructs/testing/pending";
import { toAccept, toReject } from "./constructs/testing/to-accept";
import { toHaveRule } from "./constructs/testing/to-have-rule";
import { toRotate } from "./constructs/testing/to-rotate";

export type { VariableValues } from "./constructs/testing/evaluate";
export type { AcceptOptions } from "./constructs/testing/options";
export {
  override,
  type Override,
  type OverrideTarget,
  type OverrideValues,
  type PartialAttributes,
} from "./constructs/testing/override";
export type { Edit } from "./constructs/testing/to-rotate";
export type * from "./constructs/signature-types/testing";

/** For `expect.extend`. Importing this module registers them with a global `expect`. */
export const matchers = { toRotate, toHaveRule, toAccept, toReject };

export interface KeepersMatchers<R = void> {
  /**
   * On `{ before, after }`: whether a keeper changes. It does not detect replacements that the provider forces.
   * @param pool a construct id or a path in the stack; default: any pool or suffix
   * @param keepers exactly the keepers that change; default: any
   */
  toRotate(pool?: string, keepers?: readonly string[]): R;
  /** On a construct: whether it has this rule, or one whose message contains this text. Aspects and policies count. */
  toHaveRule(rule: Rule | string | RegExp): R;
  /**
   * On a stack: whether real Terraform accepts `values`, which is one set of values or several.
   * It throws if a rule that depends on them needs more than variables and overrides. Await it.
   */
  toAccept(values: VariableValues | readonly VariableValues[], options?: AcceptOptions): Promise<void>;
  /**
   * On a stack: whether real Terraform finds a violated rule or type constraint for each set in `values`.
   * Await it.
   * @param message a substring or pattern that one of the messages must match; default: any message
   */
  toReject(
    values: VariableValues | readonly VariableValues[],
    message?: string | RegExp,
    options?: AcceptOptions,
  ): Promise<void>;
  toReject(values: VariableValues | readonly VariableValues[], options: AcceptOptions): Promise<void>;
}

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- jest's types are a global namespace
  namespace jest {
    // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- merges into jest's interface
    interface Matchers<R> extends KeepersMatchers<R> {}
  }
}

(globalThis as { expect?: { extend: (added: object) => void } }).expect?.extend(matchers);
registerHooks();
