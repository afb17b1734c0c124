import { createCode, type Node } from "./nodes";
import type { ValueType } from "./value-type";

/**
 * A copy of `valueType` in which each `types.optional` attribute may be absent, for a value that Terraform has not
 * converted. `get` supplies the fallback, so the whole value, which a keeper may store, is unchanged.
 */
export function markOmittableAttributes(valueType: ValueType): ValueType {
  switch (valueType.kind) {
    case "optional":
      return { ...valueType, value: markOmittableAttributes(valueType.value), mayBeOmitted: true };
    case "list":
    case "set":
    case "map":
      return { ...valueType, element: markOmittableAttributes(valueType.element) };
    case "tuple":
      return { ...valueType, elements: valueType.elements.map(markOmittableAttributes) };
    case "object": {
      const attributes = Object.entries(valueType.attributes).map(
        ([name, type]) => [name, markOmittableAttributes(type)] as const,
      );
      return { ...valueType, attributes: Object.fromEntries(attributes) };
    }
    default:
      return valueType;
  }
}

/** `value`, or `fallback` if it is null. A conditional would require both to have the same type. */
export const withFallback = (value: Node, fallback: Node | undefined): Node =>
  fallback ? createCode`concat([for item in [${value}] : item if item != null], [${fallback}])[0]` : value;
