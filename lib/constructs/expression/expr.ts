import { Token } from "cdktf";
import { rejectArgument } from "./arguments";
import { markOmittableAttributes } from "./defaults";
import { watchConstant } from "./js-operators";
import { liftValue, splitTokens } from "./lift";
import { Expr, createExpr } from "./methods/base";
import { BooleanMethods } from "./methods/booleans";
import { CollectionMethods } from "./methods/collections";
import { ListMethods } from "./methods/lists";
import { NumberMethods } from "./methods/numbers";
import { ParsingMethods } from "./methods/parsing";
import { StringMethods } from "./methods/strings";
import { rejectUncalledMethods } from "./misuse";
import { createCall, createRawCode } from "./nodes";
import type { ValueOf } from "./operand";
import { STRING } from "./value-type";
import { getValueType, type Type } from "./types";

export { type Conditional, Expr, createExpr, type Visit } from "./methods/base";

// Each file in methods/ defines the methods for one type. Their types and implementations are mixed into `Expr` here.
declare module "./methods/base" {
  interface Methods
    extends BooleanMethods, NumberMethods, StringMethods, ParsingMethods, CollectionMethods, ListMethods {}
}

const MIXINS = [BooleanMethods, NumberMethods, StringMethods, ParsingMethods, CollectionMethods, ListMethods];

for (const { prototype } of MIXINS) {
  const { constructor, ...methods } = Object.getOwnPropertyDescriptors(prototype);
  Object.defineProperties(Expr.prototype, methods);
}
rejectUncalledMethods();

/**
 * Wraps a literal, a cdktf token or a `Variable`, and takes its type from TypeScript.
 * A string stays literal text, even if it contains `${…}`.
 *
 * @example
 * expr(name).startsWith("gke-").and(expr(name).length().lte(40))
 */
export function expr<V>(value: V): Expr<ValueOf<V>> {
  const term = liftValue(value);
  if (typeof value === "boolean") watchConstant(term.node, value);
  return new Expr(term);
}

/**
 * Any other Terraform expression, with the type that you declare. Tokens in the code are resolved.
 *
 * @example
 * raw(types.number, "local.count")
 */
export function raw<T>(type: Type<T, unknown>, terraformCode: string): Expr<T> {
  const valueType = getValueType("raw", "type", type);
  if (typeof terraformCode !== "string") rejectArgument("raw", "terraformCode", "a string", terraformCode);
  const code = terraformCode.trim();
  if (code === "" || (code.startsWith("${") && !Token.isUnresolved(terraformCode))) {
    throw new Error(
      `raw takes a bare Terraform expression such as "local.count", not ${JSON.stringify(terraformCode)}.`,
    );
  }
  return createExpr(createRawCode(...splitTokens(code)), markOmittableAttributes(valueType));
}

/**
 * The time of the plan, which is known before the apply.
 *
 * @example
 * expr(certificate.expireTime).isAfter(now().plusTime({ days: 30 }))
 */
export function now(): Expr<string> {
  return createExpr(createCall("plantimestamp"), STRING);
}

/**
 * The name of the selected Terraform workspace, which is "default" until you select another.
 *
 * @example
 * rule(workspace().neq("default"), "Select a workspace first.")
 */
export function workspace(): Expr<string> {
  return createExpr(createRawCode("terraform.workspace"), STRING);
}
