/** The class from a provider's bindings that `value` is or extends. Undefined for any other value. */
export function findGeneratedClass(value: unknown): object | undefined {
  if (typeof value !== "function") return undefined;
  const baseClass = findGeneratedClass(Reflect.getPrototypeOf(value));
  return baseClass ?? (Object.hasOwn(value, "tfResourceType") ? value : undefined);
}
