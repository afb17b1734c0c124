import { checkObject, rejectArgument } from "./arguments";
import { rejectCircularValue } from "./cycles";
import { toNode } from "./lift";
import { createCall, type Node, createRecord, createTuple, createRawCode } from "./nodes";
import { ANY, BOOL, NUMBER, type ValueType, STRING } from "./value-type";

/** A Terraform type. Its values are read as `T` and written, as in a default, as `Input`. */
export interface Type<T = unknown, Input = T> {
  readonly valueType: ValueType;
  /** Never set: it carries the types for the compiler. */
  readonly types?: { readonly value: T; readonly input: Input };
}

/** An attribute of an object that may be omitted. */
export interface Optional<T = unknown, Input = T> {
  readonly optional: Type<T, Input>;
}

type Attributes = Readonly<Record<string, Type | Optional>>;
type OutputType<A> = A extends Type<infer T, unknown> | Optional<infer T, unknown> ? T : never;
type InputType<A> = A extends Type<unknown, infer Input> | Optional<unknown, infer Input> ? Input : never;
type ObjectInput<A> = { readonly [K in keyof A as A[K] extends Optional ? never : K]: InputType<A[K]> } & {
  readonly [K in keyof A as A[K] extends Optional ? K : never]?: InputType<A[K]>;
};

function createOptional<T, Input>(type: Type<T, Input>): Optional<T | null, Input | null>;
function createOptional<T, Input>(type: Type<T, Input>, fallback: NoInfer<Input>): Optional<T, Input | null>;
function createOptional(type: Type, fallback?: unknown): Optional {
  const value = getValueType("types.optional", "type", type);
  rejectCircularValue(fallback, "types.optional: fallback");
  const fallbackNode = fallback == null ? undefined : toNode(fallback);
  return { optional: { valueType: { kind: "optional", value, fallback: fallbackNode } } };
}

/**
 * Terraform's types, for `Variable`, `raw` and `Expr.as`.
 *
 * @example
 * types.map(types.object({ cidr: types.string, size: types.optional(types.number) }))
 */
export const types = {
  string: { valueType: STRING } as Type<string>,
  number: { valueType: NUMBER } as Type<number>,
  bool: { valueType: BOOL } as Type<boolean>,
  /** Any value. Give it a type with `as` before you use it. */
  any: { valueType: ANY } as Type,

  list: <T, Input>(element: Type<T, Input>): Type<T[], readonly Input[]> => ({
    valueType: { kind: "list", element: getValueType("types.list", "element", element) },
  }),

  set: <T, Input>(element: Type<T, Input>): Type<T[], readonly Input[]> => ({
    valueType: { kind: "set", element: getValueType("types.set", "element", element) },
  }),

  map: <T, Input>(element: Type<T, Input>): Type<Record<string, T>, Readonly<Record<string, Input>>> => ({
    valueType: { kind: "map", element: getValueType("types.map", "element", element) },
  }),

  /** A fixed sequence, such as `types.tuple([types.string, types.number])`. */
  tuple: <const E extends readonly Type[]>(
    elements: E,
  ): Type<{ -readonly [K in keyof E]: OutputType<E[K]> }, { readonly [K in keyof E]: InputType<E[K]> }> => {
    if (!Array.isArray(elements)) rejectArgument("types.tuple", "elements", "an array of types", elements);
    const valueTypes = elements.map((type, index) => getValueType("types.tuple", `element ${index}`, type));
    return { valueType: { kind: "tuple", elements: valueTypes } };
  },

  object<A extends Attributes>(attributes: A): Type<{ [K in keyof A]: OutputType<A[K]> }, ObjectInput<A>> {
    checkObject("types.object", "attributes", "{ name: types.string }", attributes);
    const valueTypes = Object.entries(attributes).map(([name, type]) => {
      if (!/^[\p{L}_][\p{L}\p{N}_-]*$/u.test(name)) {
        throw new Error(
          `The attribute ${JSON.stringify(name)} must be letters, digits, "_" and "-"; use types.map for other keys.`,
        );
      }
      const attributeType = (type as Partial<Optional> | undefined)?.optional ?? type;
      return [name, getValueType("types.object", `the attribute ${name}`, attributeType)] as const;
    });
    return { valueType: { kind: "object", attributes: Object.fromEntries(valueTypes) } };
  },

  /** An attribute that defaults to `fallback`, or to null without one. */
  optional: createOptional,
};

/** Throws unless `type` is one of `types`. */
export function getValueType(caller: string, name: string, type: unknown): ValueType {
  const { valueType, optional: isOptional } = (type ?? {}) as Partial<Type & Optional>;
  if (valueType) return valueType;
  if (isOptional) {
    throw new TypeError(
      `${caller}: ${name} cannot be types.optional, which is only for an attribute of types.object; a variable takes nullable: true.`,
    );
  }
  const expected =
    "types.string, types.number, types.bool, types.any or a call such as types.list(types.string)";
  return rejectArgument(caller, name, expected, type);
}

/** The type constraint for a variable's `type`. */
export function toTypeConstraint(valueType: ValueType): Node {
  switch (valueType.kind) {
    case "list":
    case "set":
    case "map":
      return createCall(valueType.kind, toTypeConstraint(valueType.element));
    case "tuple":
      return createCall("tuple", createTuple(valueType.elements.map(toTypeConstraint)));
    case "object": {
      // Terraform takes only bare names here, and would read a leading `for` as a loop.
      const attributes = Object.entries(valueType.attributes).sort(
        ([a], [b]) => Number(a === "for") - Number(b === "for"),
      );
      const parts = attributes.flatMap(([name, type], index) => [
        `${index === 0 ? "" : ", "}${name} = `,
        toTypeConstraint(type),
      ]);
      const body = parts.length === 0 ? createRecord({}) : createRawCode("{ ", ...parts, " }");
      return createCall("object", body);
    }
    case "optional": {
      const fallback = valueType.fallback ? [valueType.fallback] : [];
      return createCall("optional", toTypeConstraint(valueType.value), ...fallback);
    }
    case "block":
      return createRawCode("any");
    default:
      return createRawCode(valueType.kind);
  }
}
