// The arguments of a generated binding, as TypeScript types and as the value types that expressions use.
import type { IInterpolatingParent, IResolvable } from "cdktf";
import { type Field, findField, listBindingInputs } from "../../expression/bindings";
import { getElementType, type ValueType } from "../../expression/value-type";
import { withCache } from "../../synth/memoize";

/**
 * The arguments of a resource, by the names of its props. An optional one is null when it is not set. The type of
 * `name` omits null, since a pool always has a base name.
 */
export type ConfigOf<Resource> = {
  [Key in keyof Resource & string as `${Key}Input` extends keyof Resource ? Key : never]:
    | ConfigValue<Resource[keyof Resource & InputName<Resource, Key>]>
    | (Key extends "name" ? never : UnsetValue<Resource, Key>);
};

/** The generator inserts "Tf" where a member's name would collide with an attribute's. */
type InputName<Resource, Key extends string> = `${Key}TfInput` extends keyof Resource
  ? `${Key}TfInput`
  : `${Key}Input`;

/** Only an optional argument has a reset method. */
type UnsetValue<Resource, Key extends string> = `reset${Capitalize<Key>}` extends keyof Resource
  ? null
  : never;

/** The value that Terraform has for a prop of type `Prop`. */
export type ConfigValue<Prop> = 0 extends 1 & Prop
  ? unknown
  : Prop extends IResolvable | undefined
    ? never
    : Prop extends readonly (infer Element)[]
      ? ConfigValue<Element>[]
      : Prop extends object
        ? {
            -readonly [Key in keyof Prop]-?:
              | ConfigValue<Prop[Key]>
              | (object extends Pick<Prop, Key> ? (string extends Key ? never : null) : never);
          }
        : Prop;

/** An argument or a nested block. Its type refers to each nested block by its binding. */
export interface ArgumentSchema {
  /** The name in Terraform. */
  readonly name: string;
  readonly valueType: ValueType;
}

/** The arguments of a binding, by the names of their props. */
export const getArguments = withCache((binding: object): ReadonlyMap<string, ArgumentSchema> => {
  const schemas = new Map<string, ArgumentSchema>();
  for (const property of listBindingInputs(binding)) {
    const field = findTypedField(binding, property);
    if (!field) continue;
    const { name, valueType, isSet } = field;
    // Reading the element of a list creates a binding each time, so it is read once.
    const element = "element" in valueType ? getElementType(valueType) : undefined;
    const kind = isSet && element?.kind !== "block" ? "set" : (valueType.kind as "list" | "map");
    schemas.set(property, { name, valueType: element ? { kind, element } : valueType });
  }
  return schemas;
});

/** Like `findField`, but it identifies a boolean, whose getter returns an untyped token. */
export const findTypedField = (binding: object, property: string): Field | undefined =>
  findField(Object.create(binding, { getBooleanAttribute: { value: readBoolean } }) as object, property);

function readBoolean(this: IInterpolatingParent, name: string): boolean {
  this.interpolationForAttribute(name);
  return true;
}

/** The type that a policy sees, in which a block is an object of nullable attributes. */
export function toConfigType(valueType: ValueType): ValueType {
  if ("element" in valueType) return { kind: valueType.kind, element: toConfigType(valueType.element) };
  return valueType.kind === "block" ? getObjectType(valueType.binding) : valueType;
}

/** The attributes are lazy, since a schema may have thousands. */
const getObjectType = withCache((binding: object): ValueType => {
  const attributes: Record<string, ValueType> = {};
  for (const [property, { valueType }] of getArguments(binding)) {
    const getType = (): ValueType => ({ kind: "optional", value: toConfigType(valueType) });
    Object.defineProperty(attributes, property, { enumerable: true, get: getType });
  }
  return { kind: "object", attributes };
});
