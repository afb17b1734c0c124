import { Tokenization } from "cdktf";

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  // Not a comparison with Object.prototype, of which each realm has its own.
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/**
 * Throws if an array or plain object in `value` contains itself. The error has the key path of the cycle.
 * @param name the start of each key path, such as `keepers`
 */
export function rejectCircularValue(value: unknown, name: string): void {
  const ancestorPaths = new Map<object, string>();
  const visited = new Set<object>();
  const visitValue = (item: unknown, path: string): void => {
    if (!(Array.isArray(item) || isPlainObject(item)) || Tokenization.isResolvable(item)) return;
    const ancestorPath = ancestorPaths.get(item);
    if (ancestorPath !== undefined) {
      throw new Error(
        `${path} refers back to ${ancestorPath}, and a Terraform value cannot contain itself; remove that key, or pass only the fields that you need.`,
      );
    }
    if (visited.has(item)) return;
    visited.add(item);
    ancestorPaths.set(item, path);
    for (const [key, child] of Object.entries(item))
      if (typeof child === "object") visitValue(child, `${path}.${key}`);
    ancestorPaths.delete(item);
  };
  visitValue(value, name);
}
