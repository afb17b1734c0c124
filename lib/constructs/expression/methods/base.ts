// The class `Expr`, with the methods for all types. Outside this directory, import it from ../expr.ts.
/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging -- how TypeScript declares mixins */
import { type IResolveContext, Token } from "cdktf";
import { requireValue, checkFunction, rejectArgument } from "../arguments";
import { chooseBranch, createCoalesceTerm, prepareBranch } from "../branches";
import type { Iteration } from "../collections";
import { withCrossStackNull } from "../cross-stack";
import { markOmittableAttributes } from "../defaults";
import { compareTerms } from "../equality";
import { watchValue } from "../js-operators";
import { liftValue, toNode } from "../lift";
import { createBinary, createCall, createShared, type Node, NULL } from "../nodes";
import type { ElementOf, KeyOf, NotNull, Operand } from "../operand";
import { copyKeyPath } from "../paths";
import { rejectSetKey } from "../set-keys";
import { BOOL, getKind, stripOptional, TERM, type Term, type Typed, type ValueType } from "../value-type";
import { createLazyToken, resolveNode, type TokenOf, toToken } from "../token";
import { getValueType, type Type } from "../types";

/** An object that can be restricted to a condition, such as a `Rule`. */
export interface Conditional<R> {
  when(condition: Operand<boolean>): R;
}

/** The part of `Rule` that `isSetAnd` needs. `Rule` imports this directory, so it cannot be imported here. */
interface ValueRequiring<R> extends Conditional<R> {
  requireValue(value: Node): R;
}

/** The type-specific methods. ../expr.ts mixes them in, so that this file imports none of them. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- filled by declaration merging
export interface Methods {}

/** The compiler prints this name and this text when a method is used as an attribute, as in `limits.min.gt(0)`. */
type Method<Name extends keyof Methods, Fix extends string> = Methods[Name] & NotNull<Fix>;

type UncalledFix<T, Name extends string> = [T] extends [string | number | boolean | readonly unknown[] | null]
  ? `call it: ${Name}()`
  : `call it: ${Name}(), or read an attribute with .get(name)`;

type NamedMethods<T> = { [Name in keyof Methods]: Method<Name, UncalledFix<T, Name>> };

export interface Expr<T> extends Typed<T>, NamedMethods<T> {}

/**
 * A Terraform expression of type `T`. Create one with `expr` or `raw`. Each method returns a new expression,
 * and compiles only on the types that it supports.
 */
export class Expr<T> implements Typed<T> {
  readonly [TERM]: Term<T>;

  /** @internal */
  constructor({ node, valueType }: Term) {
    this[TERM] = Object.freeze<Term<T>>({ node, valueType });
    watchValue("expression", this);
  }

  /** A cdktf token for this expression, for any construct's props. */
  get value(): TokenOf<T> {
    watchValue("token", this);
    return toToken(this[TERM]) as TokenOf<T>;
  }

  /**
   * Declares the type of a token that cdktf left untyped. Nothing is converted, but `get` reads an omitted
   * `types.optional` attribute as its fallback, or null.
   */
  as<U>(type: Type<U, unknown>): Expr<U> {
    return createExpr(toNode(this), markOmittableAttributes(getValueType("as", "type", type)));
  }

  /** A string token, so that an expression can be used in a template literal. */
  toString(): string {
    const node = toNode(this);
    return Token.asString(createLazyToken(() => node));
  }

  /** Lets cdktf resolve an expression that was passed to an untyped prop without `.value`. */
  protected resolve(context: IResolveContext): string {
    return resolveNode(toNode(this), context);
  }

  // Comparison

  /** Whether the value equals `other`. Collections are compared by content. */
  eq<V>(this: Typed<V>, other: NoInfer<Operand<V | null>>): Expr<boolean> {
    return compareOperands("eq", this, "==", other);
  }

  /** Whether the value differs from `other`. Collections are compared by content. */
  neq<V>(this: Typed<V>, other: NoInfer<Operand<V | null>>): Expr<boolean> {
    return compareOperands("neq", this, "!=", other);
  }

  // Null and failure

  /** Whether the value is null. */
  isNull(): Expr<boolean> {
    return createExpr(isUnset(toNode(this)), BOOL);
  }

  /** Whether the value is not null. */
  isSet(): Expr<boolean> {
    return createExpr(isSet(toNode(this)), BOOL);
  }

  /** Passes when the value is null, and otherwise applies a condition or a rule to it. See also `isSetAnd`. */
  ifSet<V, R extends Expr<boolean> | Conditional<R>>(
    this: Typed<V>,
    build: (value: Expr<NonNullable<V>>) => R,
  ): R {
    const { node } = this[TERM];
    const result = buildWhenSet("ifSet", this[TERM], build);
    const test = createExpr<boolean>(isSet(node), BOOL);
    if ("when" in result) return result.when(test);
    return createExpr(createShared(node, toNode(test.implies(result))), BOOL) as R;
  }

  /**
   * Fails when the value is null, and otherwise applies a condition or a rule to it. Use it inside `or`, `any`
   * and `when`, where `ifSet` would accept null.
   */
  isSetAnd<V, R extends Expr<boolean> | Conditional<R>>(
    this: Typed<V>,
    build: (value: Expr<NonNullable<V>>) => R,
  ): R {
    const { node } = this[TERM];
    const result = buildWhenSet("isSetAnd", this[TERM], build);
    if ("when" in result) return (result as ValueRequiring<R>).requireValue(node);
    const test = createExpr<boolean>(isSet(node), BOOL);
    return createExpr(createShared(node, toNode(test.and(result))), BOOL) as R;
  }

  /** The value, or `fallback` when it is null. An empty string is kept. */
  orElse<V>(this: Typed<V>, fallback: NoInfer<Operand<NonNullable<V>>>): Expr<NonNullable<V>> {
    const { node, valueType } = this[TERM];
    const term = liftValue(requireValue("orElse", "fallback", fallback));
    const other = prepareBranch({ node, valueType: stripOptional(valueType) }, term);
    const chosen = chooseBranch(isUnset(node), other.node, node, other.valueType);
    return createExpr(copyKeyPath(node, createShared(node, chosen)), other.valueType);
  }

  /** The first of this value and the fallbacks that is neither null nor "", or else the last fallback. */
  coalesce<V>(
    this: Typed<V>,
    ...fallbacks: NoInfer<[...Operand<V | null>[], Operand<NonNullable<V>>]>
  ): Expr<NonNullable<V>> {
    const first = { node: toNode(this), valueType: stripOptional(this[TERM].valueType) };
    requireValue("coalesce", "the last fallback", fallbacks.at(-1));
    const { node, valueType } = createCoalesceTerm(first, fallbacks.map(liftValue));
    return createExpr(copyKeyPath(first.node, node), valueType);
  }

  /** The value, or `fallback` when evaluating it fails. */
  try<V>(this: Typed<V>, fallback: NoInfer<Operand<V>>): Expr<V> {
    const { node } = this[TERM];
    const other = prepareBranch(this[TERM], liftValue(requireValue("try", "fallback", fallback)));
    return createExpr(copyKeyPath(node, createCall("try", node, other.node)), other.valueType);
  }

  /** Whether the value can be evaluated without an error. */
  can(): Expr<boolean> {
    return applyFunction("can", BOOL, this);
  }
}

function compareOperands(
  caller: string,
  left: Typed<unknown>,
  operator: "==" | "!=",
  right: unknown,
): Expr<boolean> {
  const rightTerm = liftValue(right);
  if (getKind(rightTerm.valueType) === "number") rejectSetKey(caller, left);
  if (getKind(left[TERM].valueType) === "number") rejectSetKey(caller, right);
  return createExpr(compareTerms(left[TERM], operator, rightTerm), BOOL);
}

const isUnset = (node: Node): Node => createBinary(withCrossStackNull(node), "==", NULL);
const isSet = (node: Node): Node => createBinary(withCrossStackNull(node), "!=", NULL);

/** The condition or rule that `build` returns for the non-null value. */
function buildWhenSet<V, R>(
  caller: string,
  { node, valueType }: Term,
  build: (value: Expr<V>) => Expr<boolean> | Conditional<R>,
): Expr<boolean> | Conditional<R> {
  checkFunction(caller, "build", build);
  const result: unknown = build(createExpr(node, stripOptional(valueType)));
  if (typeof result !== "object" || result === null || Array.isArray(result))
    rejectArgument(caller, "the result of build", "one condition or one rule", result);
  return result as Expr<boolean> | Conditional<R>;
}

export function createExpr<T>(node: Node, valueType: ValueType): Expr<T> {
  return new Expr({ node, valueType });
}

/** Receives an element of a collection, and its index or key. */
export type Visit<C, R> = (value: Expr<ElementOf<C>>, key: Expr<KeyOf<C>>) => R;

/** Calls the user's callback with the variables of a loop. `caller` and `name` identify it in an error. */
export function callVisitor<C, R>(caller: string, name: string, visit: Visit<C, R>, loop: Iteration): R {
  checkFunction(caller, name, visit);
  return requireValue(caller, `the result of ${name}`, visit(new Expr(loop.value), new Expr(loop.key)));
}

export function applyFunction<T>(name: string, valueType: ValueType, ...args: unknown[]): Expr<T> {
  return createExpr(createCall(name, ...args.map(toNode)), valueType);
}
