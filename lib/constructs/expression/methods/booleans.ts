import { requireValue, requireScalar } from "../arguments";
import { chooseBranch, prepareBranch } from "../branches";
import { watchCondition } from "../js-operators";
import { liftValue, toNode } from "../lift";
import { createAnd, createImplication, createOr } from "../logic";
import { createNot, type Node } from "../nodes";
import type { Condition, Operand, Present, ValueOf } from "../operand";
import { BOOL } from "../value-type";
import { type Expr, createExpr } from "./base";

export class BooleanMethods {
  /** Logical AND. `other` may assume that this is true: `list.length().gt(0).and(list.get(0).eq("a"))`. */
  and(this: Present<boolean>, other: Condition): Expr<boolean> {
    return createExpr(createAnd(toNode(this), toCondition("and", "other", other)), BOOL);
  }

  /** Logical OR. `other` may assume that this is false. */
  or(this: Present<boolean>, other: Condition): Expr<boolean> {
    return createExpr(createOr(toNode(this), toCondition("or", "other", other)), BOOL);
  }

  /** Logical NOT. */
  not(this: Present<boolean>): Expr<boolean> {
    return createExpr(createNot(toNode(this)), BOOL);
  }

  /** True unless this is true and `conclusion` is false. */
  implies(this: Present<boolean>, conclusion: Condition): Expr<boolean> {
    const implied = toCondition("implies", "conclusion", conclusion);
    return createExpr(createImplication(toNode(this), implied), BOOL);
  }

  /** `whenTrue` if this is true, and otherwise `whenFalse`. */
  ifElse<V>(this: Present<boolean>, whenTrue: V, whenFalse: NoInfer<Operand<ValueOf<V>>>): Expr<ValueOf<V>>;
  ifElse<V>(this: Present<boolean>, whenTrue: V, whenFalse: null): Expr<ValueOf<V> | null>;
  ifElse(this: Present<boolean>, whenTrue: unknown, whenFalse: unknown): Expr<unknown> {
    // The types accept cdktf's optional props as `whenTrue`, where undefined means null.
    const trueBranch = liftValue(whenTrue);
    const falseBranch = prepareBranch(trueBranch, liftValue(requireValue("ifElse", "whenFalse", whenFalse)));
    const { node, valueType } = falseBranch;
    return createExpr(chooseBranch(toNode(this), trueBranch.node, node, valueType), valueType);
  }
}

const toCondition = (caller: string, name: string, value: unknown): Node =>
  watchCondition(requireScalar(caller, name, "boolean", value));
