import { TerraformDataSource, type TerraformModule, TerraformResource, Token } from "cdktf";
import type { IConstruct } from "constructs";
import { closest } from "fastest-levenshtein";
import { checkObject, rejectArgument } from "../expression/arguments";
import { isPlainObject, toNode } from "../expression/lift";
import { createCall, createLiteral, createObject, createTuple, type Node, NULL } from "../expression/nodes";
import type { AttributesOf } from "../expression/operand";
import { toCode } from "../expression/render";
import { containsKind, type ValueType } from "../expression/value-type";
import type { SafePool } from "../node-pool/make-safe";
import { getAttributes } from "./attributes";

/** What `override` accepts. */
export type OverrideTarget = TerraformResource | TerraformDataSource | TerraformModule;

/** Any of a binding's attributes, at any depth. For a module, its outputs by their names in Terraform. */
export type OverrideValues<Target> = Target extends TerraformModule
  ? Readonly<Record<string, unknown>>
  : PartialAttributes<Omit<AttributesOf<Target, TerraformResource>, keyof SafePool>>;

/** A value in which every attribute of every block is optional and nullable. */
export type PartialAttributes<Value> = Value extends readonly (infer Element)[]
  ? readonly PartialAttributes<Element>[]
  : Value extends object
    ? { readonly [Key in keyof Value]?: PartialAttributes<Value[Key]> | null }
    : Value;

/** The result of `override`, for the `overrides` option of `toAccept` and `toReject`. */
export class Override {
  /** Makes the type nominal. */
  declare private readonly brand: never;

  /** @internal */
  constructor(
    /** @internal */
    readonly target: OverrideTarget,
    /** @internal */
    readonly values: Readonly<Record<string, unknown>>,
    /** @internal */
    readonly instance: string | undefined,
  ) {}
}

/**
 * Sets attributes of a resource or data source, or outputs of a module, so that `toAccept` and `toReject` can evaluate
 * the rules that read them. Overrides of one target are merged, and a later one takes precedence.
 *
 * @param instance a key of `forEach` or an index of `count`, whose values take precedence; default: every instance
 *
 * @example
 * await expect(stack).toReject({}, "too many", { overrides: [override(pool, { nodeCount: 6 })] });
 */
// eslint-disable-next-line keepers/vocabulary -- Terraform's own term, like the rest of the DSL
export function override<Target extends OverrideTarget>(
  target: Target,
  values: NoInfer<OverrideValues<Target>>,
  instance?: string | number,
): Override {
  if (!isOverrideTarget(target))
    rejectArgument("override", "target", "a resource, a data source or a module", target);
  checkObject("override", "values", "{ nodeCount: 6 }", values);
  if (
    instance !== undefined &&
    (!["string", "number"].includes(typeof instance) || Token.isUnresolved(instance))
  )
    rejectArgument("override", "instance", "a literal key of forEach or index of count", instance);
  toCode(toNode(values), () => {
    throw new Error(`override: the values for ${target.node.path} hold a token; pass plain data.`);
  });
  // Throws on an unknown attribute, or a value of the wrong type.
  encodeAttributes(values, getTargetType(target), target.node.path);
  const copy = JSON.parse(JSON.stringify(values)) as Record<string, unknown>;
  return new Override(target, copy, instance?.toString());
}

export function isOverrideTarget(value: unknown): value is OverrideTarget {
  return (
    TerraformResource.isTerraformResource(value) ||
    TerraformDataSource.isTerraformDataSource(value) ||
    isModule(value)
  );
}

export const isModule = (value: unknown): value is TerraformModule =>
  typeof value === "object" && value !== null && "interpolationForOutput" in value;

export const getTargetType = (target: IConstruct): ValueType =>
  isModule(target) ? { kind: "any" } : { kind: "block", binding: target };

const PRIMITIVE_TYPES: Partial<Record<ValueType["kind"], string>> = {
  string: "string",
  number: "number",
  bool: "boolean",
};

/** `value` as Terraform stores it: with its own names, and a single block in a list. `path` names it in an error. */
export function encodeAttributes(
  value: unknown,
  valueType: ValueType,
  path: string,
  names?: Set<string>,
): Node {
  if (value == null) return NULL;
  if (valueType.kind === "block") return encodeBlock(value, valueType.binding, path, names);
  // Terraform would not convert a value of another type, so "200" would differ from 200.
  const expectedType = PRIMITIVE_TYPES[valueType.kind];
  if (expectedType && typeof value !== expectedType)
    rejectArgument("override", path, `a ${expectedType}`, value);
  if (!("element" in valueType)) return toNode(value);
  const isMap = valueType.kind === "map";
  if (isMap ? !isPlainObject(value) : !Array.isArray(value))
    rejectArgument("override", path, isMap ? "an object" : "an array", value);
  const entries = Object.entries(value as Record<string, unknown>).filter(([, item]) => item !== undefined);
  // Terraform can convert a tuple to a list only if its objects have the same attributes.
  const allNames = new Set(entries.flatMap(([, item]) => Object.keys(item ?? {})));
  const encoded = entries.map(
    ([key, item]) =>
      [createLiteral(key), encodeAttributes(item, valueType.element, `${path}.${key}`, allNames)] as const,
  );
  return isMap ? createObject(encoded) : createTuple(encoded.map(([, item]) => item));
}

function encodeBlock(block: unknown, binding: object, path: string, names?: Set<string>): Node {
  if (!isPlainObject(block)) rejectArgument("override", path, "an object", block);
  const attributes = getAttributes(binding);
  const entries = [...(names ?? Object.keys(block))].map((property) => {
    const field = attributes.get(property);
    if (!field) {
      const suggestion =
        attributes.size > 0 ? `; did you mean "${closest(property, [...attributes.keys()])}"?` : ".";
      throw new Error(`override: ${path} has no attribute "${property}"${suggestion}`);
    }
    const value = block[property];
    const node = encodeAttributes(value, field.valueType, `${path}.${property}`);
    const name = createLiteral(field.name);
    if (field.inList) return [name, createTuple(value == null ? [] : [node])] as const;
    const isPrimitiveSet = field.isSet && !containsKind(field.valueType, "block");
    return [name, isPrimitiveSet ? createCall("toset", node) : node] as const;
  });
  return createObject(entries);
}
