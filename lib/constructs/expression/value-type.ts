import type { Node } from "./nodes";

/** A value's type as known at synth time. It selects the Terraform function and the kind of token. */
export type ValueType = Readonly<
  | { kind: "string" | "number" | "bool" | "any" }
  | {
      kind: "list" | "set" | "map";
      element: ValueType;
      /** The type of each element of an array literal, which may be a tuple. */
      elements?: readonly ValueType[];
    }
  | { kind: "tuple"; elements: readonly ValueType[] }
  | { kind: "object"; attributes: Readonly<Record<string, ValueType>> }
  | { kind: "optional"; value: ValueType; fallback?: Node; mayBeOmitted?: boolean }
  | { kind: "block"; binding: object }
>;

export const STRING: ValueType = { kind: "string" };
export const NUMBER: ValueType = { kind: "number" };
export const BOOL: ValueType = { kind: "bool" };
export const ANY: ValueType = { kind: "any" };

export const NULL_TYPE: ValueType = { kind: "optional", value: ANY };

export const createListType = (element: ValueType): ValueType => ({ kind: "list", element });

export function stripOptional(valueType: ValueType): ValueType {
  return valueType.kind === "optional" ? stripOptional(valueType.value) : valueType;
}

/** Whether an object may lack an attribute of this type. */
export function isOmittable(
  valueType: ValueType,
): valueType is ValueType & { kind: "optional"; mayBeOmitted: true } {
  return valueType.kind === "optional" && valueType.mayBeOmitted === true;
}

/** The kind of a value when it is not null. */
export const getKind = (valueType: ValueType): ValueType["kind"] => stripOptional(valueType).kind;

export function isPrimitive({ kind }: ValueType): boolean {
  return kind === "string" || kind === "number" || kind === "bool";
}

/** Whether a value is a list, set or tuple, when it is not null. */
export function isList(valueType: ValueType): boolean {
  return ["list", "set", "tuple"].includes(getKind(valueType));
}

/** Whether a value is known not to be a string, number or boolean. */
export function isCollection(input: ValueType): boolean {
  const valueType = stripOptional(input);
  return !isPrimitive(valueType) && valueType.kind !== "any";
}

/** Whether a collection's elements are known to be collections too. */
export const isNested = (collection: ValueType): boolean => isCollection(getElementType(collection));

/** The types of a value's elements or attributes. A traversal would be exponential with the duplicates. */
export function listInnerTypes(input: ValueType): readonly ValueType[] {
  const valueType = stripOptional(input);
  if ("element" in valueType) return [...new Set([valueType.element, ...(valueType.elements ?? [])])];
  if (valueType.kind === "tuple") return valueType.elements;
  return valueType.kind === "object" ? [...new Set(Object.values(valueType.attributes))] : [];
}

/** Whether a value, or anything inside it, may be of one of these kinds. */
export function containsKind(valueType: ValueType, ...kinds: ValueType["kind"][]): boolean {
  if (kinds.includes(getKind(valueType))) return true;
  return listInnerTypes(valueType).some((inner) => containsKind(inner, ...kinds));
}

export function getElementType(collection: ValueType): ValueType {
  const valueType = stripOptional(collection);
  return getCommonType("element" in valueType ? [valueType.element] : listInnerTypes(valueType));
}

export const toListType = (collection: ValueType): ValueType => createListType(getElementType(collection));

/**
 * The type of a value that may have any of `valueTypes`. Unknown types, such as that of the elements of `[]`, are
 * ignored. An array literal unifies with a set to a set, and an object literal with a map to a map.
 */
export function getCommonType(valueTypes: readonly ValueType[]): ValueType {
  const known = [...new Set(valueTypes.map(stripOptional))].filter(({ kind }) => kind !== "any");
  const valueType = known.length > 1 ? mergeTypes(known) : (known[0] ?? ANY);
  const isOptional = valueTypes.some(({ kind }) => kind === "optional");
  return isOptional ? { kind: "optional", value: valueType } : valueType;
}

function mergeTypes(valueTypes: readonly ValueType[]): ValueType {
  const [first = ANY] = valueTypes;
  const areAllKinds = (...kinds: ValueType["kind"][]): boolean =>
    valueTypes.every(({ kind }) => kinds.includes(kind));
  if (areAllKinds("object")) return mergeObjectTypes(valueTypes);
  if (areAllKinds("map", "object")) return createCollectionType("map", valueTypes);
  if (!areAllKinds("list", "set", "tuple")) return areAllKinds(first.kind) ? first : ANY;
  const mergeByIndex = (model: readonly ValueType[]): ValueType[] =>
    model.map((_, index) => getCommonType(valueTypes.map((valueType) => getElementTypeAt(valueType, index))));
  const tuple = valueTypes.find((valueType) => valueType.kind === "tuple");
  if (tuple) return { kind: "tuple", elements: mergeByIndex(tuple.elements) };
  if (!areAllKinds("list")) return createCollectionType("set", valueTypes);
  // Array literals of equal length may be tuples, whose element types are independent of each other.
  const list = createCollectionType("list", valueTypes);
  const model = findElementTypes(first);
  const mayBeTuple = model && valueTypes.every((other) => findElementTypes(other)?.length === model.length);
  return mayBeTuple ? Object.assign(list, { elements: mergeByIndex(model) }) : list;
}

function mergeObjectTypes(valueTypes: readonly ValueType[]): ValueType {
  const objects = valueTypes.map((valueType) => (valueType.kind === "object" ? valueType.attributes : {}));
  const names = [...new Set(objects.flatMap((object) => Object.keys(object)))];
  const mergeAttribute = (name: string): ValueType => {
    const types = objects.flatMap((object) => (Object.hasOwn(object, name) ? (object[name] ?? []) : []));
    const common = getCommonType(types);
    const omittable = types.find(isOmittable);
    return omittable ? { ...omittable, value: stripOptional(common) } : common;
  };
  const attributes = Object.fromEntries(names.map((name) => [name, mergeAttribute(name)]));
  return { kind: "object", attributes };
}

/** The type of each element of a tuple or an array literal. */
export function findElementTypes(valueType: ValueType): readonly ValueType[] | undefined {
  return "elements" in valueType ? valueType.elements : undefined;
}

/** The element type is computed lazily, because reading it from a binding freezes the resource's logical id. */
function createCollectionType(kind: "list" | "set" | "map", valueTypes: readonly ValueType[]): ValueType {
  let element: ValueType | undefined;
  return {
    kind,
    get element() {
      return (element ??= getCommonType(valueTypes.map(getElementType)));
    },
  };
}

export function getElementTypeAt(list: ValueType, index: number): ValueType {
  return findElementTypes(list)?.[index] ?? getElementType(list);
}

/** An expression with its type. */
export interface Term<T = unknown> {
  readonly node: Node;
  readonly valueType: ValueType;
  /** Never set: it carries the type for the compiler. */
  readonly type?: T;
}

// A global symbol, so that two installed copies of this library recognize each other's values. The number
// changes with the fields of `Term`, so that an incompatible value is rejected.
export const TERM = Symbol.for("cdktf-keepers/term/2");

/** A Terraform value of type `T`: an `Expr` or a `Variable`. */
export interface Typed<T> {
  readonly [TERM]: Term<T>;
}

export function isTyped(value: unknown): value is Typed<unknown> {
  return typeof value === "object" && value !== null && TERM in value;
}
