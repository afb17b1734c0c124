import { ComplexObject, TerraformResource } from "cdktf";
import { findTypedField } from "../conditions/policy/schema";
import type { Field } from "../expression/bindings";
import { findGeneratedClass } from "../expression/generated-class";
import { withCache } from "../synth/memoize";

/** The attributes and nested blocks of a binding, computed ones included, by the names of their getters. */
export const getAttributes = withCache((binding: object): ReadonlyMap<string, Field> => {
  // The getters that a subclass adds, such as a pool's tolerations, are not attributes.
  const bindingClass = (findGeneratedClass(binding.constructor) ?? binding.constructor) as {
    prototype: object;
  };
  const attributes = new Map<string, Field>();
  for (let owner: object | null = bindingClass.prototype; owner; owner = Reflect.getPrototypeOf(owner)) {
    for (const [property, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      const isInherited = property in TerraformResource.prototype || property in ComplexObject.prototype;
      if (!("get" in descriptor) || isInherited || isInputGetter(binding, property)) continue;
      const field = findTypedField(binding, property);
      if (field) attributes.set(property, field);
    }
  }
  return attributes;
});

/** Such a getter returns the configured value, which may be another resource's attribute. */
const isInputGetter = (binding: object, property: string): boolean =>
  property === "internalValue" ||
  (property.endsWith("Input") && property.slice(0, -"Input".length) in binding);
