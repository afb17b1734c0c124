import type { ComplexObject, IResolvable, TerraformElement, TerraformVariable } from "cdktf";
import type { Expr } from "./expr";
import type { Typed } from "./value-type";

/** A value of type `T` as a literal, a cdktf token, an `Expr` or a `Variable`. */
export type Operand<T> = T | Typed<T> | Composite<T>;

/**
 * `T`, with advice that the compiler prints for a value that does not match. An alias of it would be printed in its
 * stead, so write one as `[Advised<…>][0]`.
 */
export type Advised<Fix extends string, T> = T | (Fix extends never ? Fix : never);

/**
 * An expression that is not null: `Typed<T>`, written so that `T` is still inferred from a nullable value. The compiler
 * explains only the first part that fails, so each advice appears only for its own cause. In a union it explains the
 * member that shares the most keys with the value, so this one also has the keys of an `Expr` and of a variable.
 */
export type Present<T> = Typed<NotNull<"give an untyped token its type with .as(type)"> | null> &
  Typed<T | null> &
  Typed<NotNull<"use ifSet, isSetAnd or orElse">> &
  Partial<Record<string & (keyof Expr<unknown> | keyof TerraformVariable), unknown>>;

/** An `Operand` that is not null. */
export type Argument<T> = T | Present<T> | Composite<T>;

/** A boolean `Argument`. */
export type Condition = [Advised<"for Terraform code, use raw(types.bool, code)", Argument<boolean>>][0];

/** A RegExp, or an expression or `Variable` that holds a pattern in RE2's own syntax. */
export type Pattern = [
  Advised<"write a RegExp such as /^a/, or expr(text) for RE2 syntax", RegExp | Present<string>>,
][0];

// eslint-disable-next-line @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unused-vars -- every value but null
export interface NotNull<_Fix extends string> {}

type Composite<T> = T extends boolean
  ? IResolvable
  : T extends readonly unknown[]
    ? Readonly<{ [K in keyof T]: Operand<T[K]> }>
    : never;

/** The type that Terraform's value has, for a TypeScript value. cdktf types a boolean token as `IResolvable`. */
export type ValueOf<V> = 0 extends 1 & V
  ? unknown
  : V extends Typed<infer T>
    ? T
    : V extends string
      ? string
      : V extends number
        ? number
        : V extends boolean
          ? boolean
          : V extends null | undefined
            ? null
            : V extends IResolvable
              ? BindingValue<V>
              : V extends TerraformElement
                ? unknown
                : V extends readonly (infer E)[]
                  ? ValueOf<E>[]
                  : V extends object
                    ? { -readonly [K in keyof V]: ValueOf<V[K]> }
                    : unknown;

type BindingValue<V> = V extends ComplexObject
  ? { [K in Exclude<keyof V, keyof ComplexObject | NotAnAttribute>]: ValueOf<V[K]> }
  : V extends { get: (index: number) => infer E }
    ? ValueOf<E>[]
    : V extends { get: (key: string) => infer E } | { lookup: (key: string) => infer E }
      ? Record<string, ValueOf<E>>
      : boolean;

type NotAnAttribute = "internalValue" | `${string}Input` | `${"put" | "reset"}${Capitalize<string>}`;

/** The attributes of a generated binding, without the members of its base class. */
export type AttributesOf<V, Base> = { [K in Exclude<keyof V, keyof Base | NotAnAttribute>]: ValueOf<V[K]> };

/** The instances of a resource. Its TypeScript type does not specify whether they are a map or a list. */
export type Instances<E> = E[] & Record<string, E>;

/** `WhenBoth` for `Instances`, and else `Otherwise`. */
type IfInstances<C, WhenBoth, Otherwise> = string extends keyof C ? WhenBoth : Otherwise;

/** A list, set, map or object. */
export type Collection = readonly unknown[] | Readonly<Record<string, unknown>>;

export type ElementOf<C> = C extends readonly (infer E)[] ? E : C[keyof C];

/** The type of a loop's key: a list's index, or a map's key. For a set, Terraform uses the element as the key. */
export type KeyOf<C> = C extends readonly unknown[] ? number | IfInstances<C, string, never> : string;

/** A known name or index, or an expression for one. */
export type MemberKey<C> = (keyof C & KeyOf<C>) | Typed<KeyOf<C>>;

export type MemberOf<C, K> = K extends keyof C ? C[K] : ElementOf<C>;

export type Flattened<E> = E extends readonly (infer Inner)[] ? Flattened<Inner> : E;

export type Mapped<C, E> = C extends readonly unknown[]
  ? IfInstances<C, Instances<E>, E[]>
  : Record<string, E>;
