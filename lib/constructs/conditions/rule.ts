import { checkFunction, requireCollection, describeArgument, requireScalar } from "../expression/arguments";
import { iterateCollection } from "../expression/collections";
import { withCrossStackNull } from "../expression/cross-stack";
import { type Conditional, Expr, createExpr, type Visit } from "../expression/expr";
import { watchCondition, watchRule, withoutOperatorCheck } from "../expression/js-operators";
import { liftValue, toNode } from "../expression/lift";
import {
  isInfallibleTest,
  combineTests,
  createAnd,
  canFail,
  createImplication,
  withErrorAsFalse,
} from "../expression/logic";
import {
  createBinary,
  createCall,
  createCode,
  createConditional,
  listDescendants,
  createIndex,
  createLiteral,
  createShared,
  mayBeNull,
  type Node,
  NULL,
  getLiteralText,
  createTuple,
} from "../expression/nodes";
import type { Advised, Collection, Condition, Operand, Present } from "../expression/operand";
import { isPlainReference } from "../expression/references";
import { BOOL, stripOptional, STRING } from "../expression/value-type";
import { type Failure, type Failures, buildFailureMessage, formatKey, NO_FAILURES } from "./failures";
import { toSafeText, withEnclosingCollection } from "./message";

/** One rule, or several. */
export type Rules = [Advised<"wrap a condition in rule(condition, message)", Rule | readonly Rule[]>][0];

const NOT_NULL = "The value must not be null.";

/** The node of each rule's `condition`. */
const exposedConditions = new WeakSet<Node>();

/**
 * A condition with a message. The same rule works as a precondition or a postcondition, and in a `Check`, a `Guard`
 * or a `Variable`.
 */
export class Rule implements Conditional<Rule> {
  /** Never set: the compiler prints this name for a condition in a list of rules. */
  declare readonly "wrap a condition in rule(condition, message)": never;

  /**
   * True when the rule passes. Where a built-in rule fails because a value cannot be evaluated, as on a missing key,
   * this is an error and not false, so that `not` or `or` cannot turn it into a pass.
   */
  readonly condition: Expr<boolean>;

  /**
   * The condition that Terraform evaluates, in which a built-in rule's error is false. Never negate it.
   * @internal
   */
  readonly passes: Node;

  /** @internal */
  readonly failures: Failures;

  /** @internal */
  constructor(condition: Node, passes: Node, failures: Failures) {
    // A separate node, which `and` and `or` treat as fallible. From Terraform 1.12, `error || true` is true.
    const exposed = createCode`${watchRule(condition)}`;
    exposedConditions.add(exposed);
    this.condition = withoutOperatorCheck(() => createExpr(exposed, BOOL));
    this.passes = passes;
    this.failures = failures;
  }

  /** The message that Terraform prints when the rule fails, without the name of the variable or attribute. */
  get message(): Expr<string> {
    return withoutOperatorCheck(() => createExpr(buildFailureMessage(this.failures), STRING));
  }

  /** This rule, applied only while `condition` holds. */
  when(condition: Condition): Rule {
    const test = watchCondition(requireScalar("when", "condition", "boolean", condition));
    const { failures } = this;
    const passes = createImplication(test, this.passes);
    return new Rule(
      createImplication(test, toNode(this.condition)),
      passes,
      failures.kind === "one"
        ? { ...failures, passes }
        : { kind: "if", test, whenTrue: failures, whenFalse: NO_FAILURES },
    );
  }

  /** This rule with another message. */
  withMessage(message: Operand<string>): Rule {
    const { passes } = this;
    const subject = this.failures.kind === "one" ? this.failures.subject : passes;
    return createSingleRule(toNode(this.condition), message, { passes, subject, isCustomMessage: true });
  }

  /**
   * Like `rejectNull`, where null is expected, so that `condition` is false for it and not an error.
   * @internal
   */
  requireValue(value: Node): Rule {
    const { passes, failures } = this.withNullCheck(value);
    const isSet = createBinary(withCrossStackNull(value), "!=", NULL);
    return new Rule(createConditional(isSet, toNode(this.condition), createLiteral(false)), passes, failures);
  }

  /**
   * This rule, which cannot be evaluated if `value` is null, with a message for that case.
   * @internal
   */
  rejectNull(value: Node, message: Operand<string> = NOT_NULL): Rule {
    const checked = this.withNullCheck(value, message);
    return isInfallibleTest(this.passes)
      ? new Rule(toNode(this.condition), this.passes, checked.failures)
      : checked;
  }

  /** This rule, which also fails when `value` is null. A rule with one message keeps it, unless `message` is set. */
  private withNullCheck(value: Node, message?: Operand<string>): Rule {
    if (!mayBeNull(value)) return this;
    // The object that holds the value may be null too.
    const isSet = createBinary(value, "!=", NULL);
    const test = isPlainReference(value) ? isSet : withErrorAsFalse(isSet);
    const passes = createConditional(test, this.passes, createLiteral(false));
    const condition = toNode(this.condition);
    const { failures } = this;
    if (failures.kind === "one" && message === undefined)
      return new Rule(condition, passes, { ...failures, passes });
    const reason = toReason(message ?? NOT_NULL);
    const whenFalse: Failures = {
      kind: "one",
      passes: createLiteral(false),
      reason,
      subject: value,
      isCustomMessage: false,
    };
    const branches: Failures = { kind: "if", test, whenTrue: failures, whenFalse, testsForNull: true };
    return new Rule(condition, passes, branches);
  }
}

/**
 * A rule that passes when `condition` is true. Build the condition with methods: JavaScript's operators, such as
 * `&&` and `<`, run before Terraform does, and fail the synth.
 *
 * @example
 * rule(expr(maxNodes).gte(minNodes), msg`max ${maxNodes} is below min ${minNodes}`)
 */
export function rule(condition: Condition, message: Operand<string>): Rule {
  const { node, valueType } = liftValue(requireScalar("rule", "condition", "boolean", condition));
  const { kind } = stripOptional(valueType);
  // A string may be one of cdktf's untyped tokens, so only the other kinds are certainly invalid.
  if (getLiteralText(node) !== undefined || !["bool", "any", "string"].includes(kind)) {
    throw new Error(`A rule needs a boolean condition, not a ${kind}; compare it, as in expr(value).eq(…).`);
  }
  const test = typeof condition === "boolean" ? watchCondition(condition) : node;
  // An error in another rule's condition fails this rule with its message, as it would fail that rule.
  const readsRule = [...listDescendants(test)].some((descendant) => exposedConditions.has(descendant));
  const passes = readsRule ? withErrorAsFalse(test) : test;
  return createSingleRule(test, message, { passes, subject: test, isCustomMessage: true });
}

/**
 * A built-in rule about `subject`. If the condition cannot be evaluated, as on an unexpected null, the rule fails.
 * @param operands values besides `subject` whose errors `condition` catches, and `Rule.condition` must not
 */
export function createBuiltInRule(
  subject: unknown,
  condition: Expr<boolean>,
  message: Operand<string>,
  operands: readonly unknown[] = [],
): Rule {
  const test = toNode(condition);
  const passes = withErrorAsFalse(test);
  const subjectNode = toNode(subject);
  const fallible = [subjectNode, ...operands.map(toNode)].filter(canFail);
  const strictTest =
    fallible.length === 0
      ? test
      : createShared(subjectNode, createIndex(createTuple([test, ...fallible]), createLiteral(0)));
  return createSingleRule(strictTest, message, { passes, subject: subjectNode, isCustomMessage: false });
}

function createSingleRule(
  condition: Node,
  message: Operand<string>,
  failure: Omit<Failure, "kind" | "reason">,
): Rule {
  return new Rule(condition, failure.passes, { kind: "one", reason: toReason(message), ...failure });
}

function toReason(message: Operand<string>): Node {
  const text = toNode(message ?? "");
  if (getLiteralText(text)?.trim() === "")
    throw new Error("A rule needs a message. Pass text that describes the failure.");
  return toSafeText(text);
}

/**
 * Applies rules to every element. The message has one line for each failure, prefixed with its path, such as `a.tier`.
 * An empty collection passes, and null fails.
 *
 * @example
 * each(subnets, (subnet) => isCidr(subnet.get("cidr")))
 */
export function each<C extends Collection>(collection: C | Present<C>, build: Visit<C, Rules>): Rule {
  // A literal null fails the rule, as one in a variable does.
  const term = liftValue(collection === null ? null : requireCollection("each", "collection", collection));
  checkFunction("each", "build", build);
  const combinedRule = iterateCollection(term, (iteration) =>
    withEnclosingCollection(term.node, () => {
      const { key, value, loop } = iteration;
      const inner = combineRules(listRules(build(new Expr(value), new Expr(key))));
      const testAll = (test: Node): Node => createCall("alltrue", loop({ value: test }));
      const passes = combineTests([inner.passes], (tests) => testAll(tests.reduce(createAnd)));
      return new Rule(testAll(toNode(inner.condition)), passes, {
        kind: "each",
        collection: term.node,
        iteration,
        key: formatKey(term, key.node),
        inner: inner.failures,
      });
    }),
  );
  return combinedRule.rejectNull(term.node);
}

/** One rule that passes when all do, and reports each that does not. */
export function combineRules(rules: readonly Rule[]): Rule {
  const [first, ...rest] = rules;
  if (!first) return new Rule(createLiteral(true), createLiteral(true), NO_FAILURES);
  if (rest.length === 0) return first;
  const condition = rules.map((part) => toNode(part.condition)).reduce(createAnd);
  const passes = combineTests(
    rules.map((part) => part.passes),
    (tests) => tests.reduce(createAnd),
  );
  return new Rule(condition, passes, { kind: "all", parts: rules.map(({ failures }) => failures) });
}

export function listRules(...rules: readonly Rules[]): Rule[] {
  const list = rules.flat();
  for (const item of list as unknown[]) {
    if (typeof item === "object" && item !== null && "withMessage" in item) continue;
    throw new TypeError(
      `Expected a rule, but got ${describeArgument(item)}. Make one with rule(condition, message), or use a built-in rule such as oneOf.`,
    );
  }
  return list;
}
