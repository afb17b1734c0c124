// Expressions for repeated resources: the iterator that declares them, and their instances.
import { TerraformIterator, type TerraformResource } from "cdktf";
import { requireCollection, rejectArgument } from "./arguments";
import { type Expr, createExpr } from "./expr";
import { liftValue } from "./lift";
import { createCall, createToken } from "./nodes";
import type { Advised, AttributesOf, ElementOf, Instances, Present } from "./operand";
import { type AnyResource, isAnyResource } from "./resources";
import { getElementType, getKind, isList, STRING, type Term } from "./value-type";
import { createLazyToken } from "./token";

/** A cdktf iterator whose `key` and `value` are expressions. Create one with `iteratorOf`. */
export class TypedIterator<E> extends TerraformIterator {
  /** @internal */
  constructor(private readonly collection: Term) {
    super();
  }

  /** A map's key, or a list's element. */
  get key(): Expr<string> {
    return createExpr(createToken(this._getKey()), STRING);
  }

  /** The element. */
  get value(): Expr<E> {
    return createExpr(createToken(this._getValue()), getElementType(this.collection.valueType));
  }

  /** The value that cdktf renders as `for_each`. */
  _getForEachExpression(): unknown {
    const { node, valueType } = this.collection;
    return String(createLazyToken(() => (isList(valueType) ? createCall("toset", node) : node)));
  }
}

/**
 * An iterator for `forEach` and dynamic blocks, over a map or a list of strings.
 *
 * @example
 * const entry = iteratorOf(pools);
 * new SafeNodePool(this, "pool", { forEach: entry, name: entry.key.value, nodeCount: entry.value.get("nodes").value, … });
 */
export function iteratorOf<C extends readonly string[] | Readonly<Record<string, unknown>>>(
  collection: Advised<"convert any other list to a map with toMap", C | Present<C>>,
): TypedIterator<ElementOf<C>> {
  const term = liftValue(requireCollection("iteratorOf", "collection", collection));
  const kind = getKind(getElementType(term.valueType));
  if (isList(term.valueType) && kind !== "string" && kind !== "any") {
    throw new Error(
      `iteratorOf: Terraform's for_each takes a map or a list of strings, not a list of ${kind}s. Give each element a key with toMap.`,
    );
  }
  return new TypedIterator(term);
}

/**
 * The instances of a resource or data source: a map by key if it has `forEach`, and a list if it has `count`.
 *
 * @example
 * instancesOf(accounts).all((account) => account.get("email").endsWith(".gserviceaccount.com"))
 */
export function instancesOf<R extends AnyResource>(
  resource: R,
): Expr<Instances<AttributesOf<R, TerraformResource>>> {
  if (!isAnyResource(resource))
    rejectArgument("instancesOf", "resource", "a resource or a data source", resource);
  const { path } = resource.node;
  const overrides = Reflect.get(resource, "rawOverrides") as object;
  const isMap = resource.forEach !== undefined || "for_each" in overrides;
  if (!isMap && resource.count === undefined && !("count" in overrides))
    throw new Error(`instancesOf: ${path} has neither forEach nor count; read its attributes directly.`);

  // The address is resolved lazily, so that overrideLogicalId still works.
  const all = createLazyToken(({ scope }) => {
    if (scope !== resource) return createToken(resource.fqn);
    throw new Error(
      `instancesOf: ${path} cannot read its own instances; put the rule in a Guard or a Check.`,
    );
  });
  const element = { kind: "block", binding: resource } as const;
  return createExpr(createToken(all), { kind: isMap ? "map" : "list", element });
}
