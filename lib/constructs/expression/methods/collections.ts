import { requireScalar } from "../arguments";
import {
  type Iteration,
  iterateCollection,
  mapCollection,
  getMember,
  getMemberOrDefault,
} from "../collections";
import { watchCondition } from "../js-operators";
import { liftValue, toNode } from "../lift";
import { createCall, createCode, createLoop, type Node } from "../nodes";
import type {
  Collection,
  ElementOf,
  Argument,
  Advised,
  KeyOf,
  Mapped,
  MemberKey,
  MemberOf,
  Operand,
  Present,
  ValueOf,
} from "../operand";
import { recordMember } from "../paths";
import { rejectSetKey } from "../set-keys";
import {
  BOOL,
  createListType,
  isList,
  NUMBER,
  STRING,
  TERM,
  type Term,
  toListType,
  type Typed,
} from "../value-type";
import { applyFunction, Expr, createExpr, type Visit, callVisitor } from "./base";

export class CollectionMethods {
  /** The number of elements, or of grapheme clusters in a string. */
  length(this: Present<string | Collection>): Expr<number> {
    return applyFunction("length", NUMBER, this);
  }

  /**
   * An attribute of an object or block, or an element of a map or list. For a missing `key` it returns `fallback`, or
   * fails without one. A null element stays null; use `orElse` to replace it.
   */
  get<
    C extends Collection,
    K extends MemberKey<C> = Typed<KeyOf<C>>,
    Fallback extends Operand<MemberOf<C, K>> | null = never,
  >(
    this: Present<C>,
    key: K,
    fallback?: Fallback,
  ): Expr<MemberOf<C, K> | (null extends ValueOf<Fallback> ? null : never)>;
  get(this: Typed<unknown>, key: unknown, fallback?: unknown): Expr<unknown> {
    const collection = this[TERM];
    if (isList(collection.valueType)) rejectSetKey("get", key);
    const name = toNode(requireScalar("get", "key", "string", key));
    const found =
      fallback === undefined
        ? getMember(collection, name)
        : getMemberOrDefault(collection, name, liftValue(fallback));
    recordMember(found.node, collection.node, name);
    return new Expr(found);
  }

  /** Whether a map has a key. */
  has(this: Present<Readonly<Record<string, unknown>>>, key: Argument<string>): Expr<boolean> {
    const keys = applyFunction<string[]>("keys", createListType(STRING), checkMap("has", this));
    return keys.contains(requireScalar("has", "key", "string", key));
  }

  /** A map's keys, sorted. */
  keys(this: Present<Readonly<Record<string, unknown>>>): Expr<string[]> {
    return applyFunction("keys", createListType(STRING), checkMap("keys", this));
  }

  /** A map's values, in the order of its keys. */
  values<E>(this: Present<Readonly<Record<string, E>>>): Expr<E[]> {
    const { node, valueType } = this[TERM];
    // The instances of a resource with count have this method too.
    return createExpr(isList(valueType) ? node : createCall("values", node), toListType(valueType));
  }

  /** Whether every element passes `test`. True for an empty collection. */
  all<C extends Collection>(
    this: Present<C>,
    test: Visit<
      C,
      Advised<"to apply a rule to every element, use each(collection, build)", Argument<boolean>>
    >,
  ): Expr<boolean> {
    return createExpr(createCall("alltrue", testEach("all", this, test)), BOOL);
  }

  /** Whether any element passes `test`. False for an empty collection. */
  any<C extends Collection>(
    this: Present<C>,
    test: Visit<C, Advised<"for a rule, return its .condition", Argument<boolean>>>,
  ): Expr<boolean> {
    return createExpr(createCall("anytrue", testEach("any", this, test)), BOOL);
  }

  /** Applies `change` to each element. A map keeps its keys; a set becomes a list. */
  map<C extends Collection, V>(this: Present<C>, change: Visit<C, V>): Expr<Mapped<C, ValueOf<V>>> {
    const mapped = iterateCollection(this[TERM], (iteration) =>
      mapCollection(this[TERM], iteration, liftValue(callVisitor("map", "change", change, iteration))),
    );
    return new Expr(mapped);
  }

  /** The elements that pass `test`. A map keeps its keys; a set becomes a list. */
  filter<C extends Collection>(
    this: Present<C>,
    test: Visit<C, Advised<"for a rule, return its .condition", Argument<boolean>>>,
  ): Expr<Mapped<C, ElementOf<C>>> {
    const filtered = iterateCollection(this[TERM], (iteration) => {
      const condition = callTest("filter", test, iteration);
      return mapCollection(this[TERM], iteration, iteration.value, condition);
    });
    return new Expr(filtered);
  }

  /** The concatenation of the lists that `expand` returns for the elements. */
  flatMap<C extends Collection, V extends readonly unknown[]>(
    this: Present<C>,
    expand: Visit<C, V | Present<V>>,
  ): Expr<ValueOf<V[number]>[]> {
    return iterateCollection(this[TERM], (iteration) => {
      const { node, valueType } = liftValue(callVisitor("flatMap", "expand", expand, iteration));
      // Terraform's flatten() would also flatten nested lists, and its concat() rejects a set.
      const items = createLoop({ names: "item", collection: node, value: createCode`item` });
      const lists = iteration.loop({ value: items });
      return createExpr(createCode`concat([], ${lists}...)`, toListType(valueType));
    });
  }

  /**
   * A map with an entry for each element. Terraform fails if two have the same key, which `groupBy` allows.
   * @param value default: the element
   *
   * @example
   * subnets.toMap((subnet) => subnet.get("name"), (subnet) => subnet.get("cidr"))
   */
  toMap<C extends Collection, V = Typed<ElementOf<C>>>(
    this: Present<C>,
    key: Visit<C, Argument<string>>,
    value?: Visit<C, V>,
  ): Expr<Record<string, ValueOf<V>>> {
    return new Expr(collectByKey("toMap", this[TERM], key, value));
  }

  /**
   * A map from each key to the list of the elements that have it.
   * @param value default: the element
   */
  groupBy<C extends Collection, V = Typed<ElementOf<C>>>(
    this: Present<C>,
    key: Visit<C, Argument<string>>,
    value?: Visit<C, V>,
  ): Expr<Record<string, ValueOf<V>[]>> {
    return new Expr(collectByKey("groupBy", this[TERM], key, value));
  }
}

function checkMap(caller: string, receiver: Typed<unknown>): Typed<unknown> {
  if (!isList(receiver[TERM].valueType)) return receiver;
  throw new TypeError(
    `${caller}: a list has no keys; use contains or length, or make a map of it with toMap.`,
  );
}

function callTest<C>(caller: string, test: Visit<C, unknown>, iteration: Iteration): Node {
  const result = callVisitor(caller, "test", test, iteration);
  if ([result].flat().some((item) => typeof item === "object" && item !== null && "withMessage" in item)) {
    throw new TypeError(
      `${caller}: test must return a condition, but it returned a rule. To apply a rule to every element, write each(collection, (element) => …); for its condition, read .condition.`,
    );
  }
  return watchCondition(requireScalar(caller, "the result of test", "boolean", result));
}

function testEach<C>(caller: string, collection: Typed<unknown>, test: Visit<C, unknown>): Node {
  return iterateCollection(collection[TERM], (iteration) =>
    iteration.loop({ value: callTest(caller, test, iteration) }),
  );
}

function collectByKey<C>(
  caller: "toMap" | "groupBy",
  collection: Term,
  getKey: Visit<C, unknown>,
  getValue: Visit<C, unknown> | undefined,
): Term {
  const isGrouped = caller === "groupBy";
  return iterateCollection(collection, (iteration) => {
    const key = toNode(callVisitor(caller, "key", getKey, iteration));
    const { node, valueType } = getValue
      ? liftValue(callVisitor(caller, "value", getValue, iteration))
      : iteration.value;
    return {
      node: iteration.loop({ key, value: node, isGrouped }),
      valueType: { kind: "map", element: isGrouped ? createListType(valueType) : valueType },
    };
  });
}
