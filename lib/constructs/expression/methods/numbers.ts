import { requireScalar } from "../arguments";
import { toNode } from "../lift";
import { createBinary, type Operator } from "../nodes";
import type { Argument, Present } from "../operand";
import { BOOL, NUMBER, STRING, type ValueType } from "../value-type";
import { applyFunction, createExpr, type Expr } from "./base";

export class NumberMethods {
  /** Greater than. */
  gt(this: Present<number>, other: Argument<number>): Expr<boolean> {
    return applyOperator(this, ">", requireNumbers("gt", this, other), BOOL);
  }

  /** Greater than or equal. */
  gte(this: Present<number>, other: Argument<number>): Expr<boolean> {
    return applyOperator(this, ">=", requireNumbers("gte", this, other), BOOL);
  }

  /** Less than. */
  lt(this: Present<number>, other: Argument<number>): Expr<boolean> {
    return applyOperator(this, "<", requireNumbers("lt", this, other), BOOL);
  }

  /** Less than or equal. */
  lte(this: Present<number>, other: Argument<number>): Expr<boolean> {
    return applyOperator(this, "<=", requireNumbers("lte", this, other), BOOL);
  }

  /** The sum. */
  plus(this: Present<number>, other: Argument<number>): Expr<number> {
    return applyOperator(this, "+", requireNumbers("plus", this, other), NUMBER);
  }

  /** The difference. */
  minus(this: Present<number>, other: Argument<number>): Expr<number> {
    return applyOperator(this, "-", requireNumbers("minus", this, other), NUMBER);
  }

  /** The product. */
  times(this: Present<number>, other: Argument<number>): Expr<number> {
    return scaleNumber(this, "*", requireNumbers("times", this, other));
  }

  /** The quotient, not rounded. */
  dividedBy(this: Present<number>, other: Argument<number>): Expr<number> {
    return scaleNumber(this, "/", requireNumbers("dividedBy", this, other));
  }

  /** The remainder, with the sign of this number. */
  modulo(this: Present<number>, other: Argument<number>): Expr<number> {
    return applyOperator(this, "%", requireNumbers("modulo", this, other), NUMBER);
  }

  /** The minimum of this number and `other`. */
  min(this: Present<number>, other: Argument<number>): Expr<number> {
    return applyFunction("min", NUMBER, this, requireNumbers("min", this, other));
  }

  /** The maximum of this number and `other`. */
  max(this: Present<number>, other: Argument<number>): Expr<number> {
    return applyFunction("max", NUMBER, this, requireNumbers("max", this, other));
  }

  /** The absolute value. */
  abs(this: Present<number>): Expr<number> {
    return applyFunction("abs", NUMBER, requireScalar("abs", "this", "number", this));
  }

  /** Rounded down. */
  floor(this: Present<number>): Expr<number> {
    return applyFunction("floor", NUMBER, requireScalar("floor", "this", "number", this));
  }

  /** Rounded up. */
  ceil(this: Present<number>): Expr<number> {
    return applyFunction("ceil", NUMBER, requireScalar("ceil", "this", "number", this));
  }

  /** A number or boolean as a string. A string stays as it is. */
  toText(this: Present<number | boolean | string>): Expr<string> {
    return applyFunction("tostring", STRING, this);
  }
}

/** Checks both operands, and returns `other`. */
function requireNumbers(caller: string, receiver: unknown, other: unknown): unknown {
  requireScalar(caller, "this", "number", receiver);
  return requireScalar(caller, "other", "number", other);
}

function applyOperator<T>(left: unknown, operator: Operator, right: unknown, type: ValueType): Expr<T> {
  return createExpr(createBinary(toNode(left), operator, toNode(right)), type);
}

/** Zero times a negative number is -0, which Terraform prints and keeps distinct in a set. Adding 0 normalizes it. */
function scaleNumber(left: unknown, operator: "*" | "/", right: unknown): Expr<number> {
  const result = applyOperator<number>(left, operator, right, NUMBER);
  const factor = toNode(right);
  return factor.kind === "literal" && Number(factor.value) > 0 ? result : result.plus(0);
}
