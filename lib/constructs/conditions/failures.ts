// The tree of ways in which a rule can fail, and its message: one line for each failure, prefixed with the value's path.
import type { Iteration } from "../expression/collections";
import { isInfallibleTest, withErrorAsFalse } from "../expression/logic";
import {
  createCall,
  createCode,
  createConditional,
  createLoop,
  createShared,
  type Node,
  type Parts,
  createTemplate,
  createTuple,
} from "../expression/nodes";
import { getCommonKeyPath, getKeyPath } from "../expression/paths";
import { findReference } from "../expression/references";
import { stripOptional, type Term } from "../expression/value-type";
import type { Draft } from "../synth/draft";
import { deferCostlyValues, evaluateOnFailure, getSensitivityTest, joinLines, toSafeText } from "./message";
import { describeSubject, isSource } from "./value-names";

export type Failures = Readonly<
  | Failure
  | { kind: "all"; parts: readonly Failures[] }
  | { kind: "if"; test: Node; whenTrue: Failures; whenFalse: Failures; testsForNull?: boolean }
  | { kind: "each"; collection: Node; iteration: Iteration; key: Node; inner: Failures }
  // `inner` can read `value`, which must not fail, as the variable `name`.
  | { kind: "binding"; name: string; value: Node; inner: Failures }
>;

export interface Failure {
  kind: "one";
  passes: Node;
  reason: Node;
  /** The expression from which the path is taken. */
  subject: Node;
  /** Outside `each`, a custom message gets no path prefix. */
  isCustomMessage: boolean;
}

export const NO_FAILURES: Failures = { kind: "all", parts: [] };

/** The element that has the rule, and inside `each`, the current element and its path. */
interface Context {
  readonly draft?: Draft;
  readonly current?: { readonly element: Node; readonly path: Parts };
}

/** The message without the names of variables and attributes, which depend on the element that has the rule. */
export function buildFailureMessage(failures: Failures): Node {
  return failures.kind === "one"
    ? buildLine(failures, {})
    : joinLines(buildSafeLines(failures, {}), listReasons(failures));
}

/** The `error_message` of a rule. Terraform evaluates it even if `passes` is true, so it tests that first. */
export function buildErrorMessage(failures: Failures, passes: Node, draft: Draft): Node {
  const passed = withErrorAsFalse(passes);
  if (failures.kind === "one") return deferCostlyValues(buildLine(failures, { draft }), passed);
  const lines = evaluateOnFailure(passed, buildSafeLines(failures, { draft }));
  return joinLines(createCall("flatten", lines), listReasons(failures));
}

/** A list with one line for each failure that occurs. */
function buildLines(failures: Failures, context: Context): Node {
  switch (failures.kind) {
    case "one":
      return evaluateOnFailure(failures.passes, buildLine(failures, context));
    case "all":
      // A rule may rely on an earlier one. If it cannot be evaluated, the earlier rule's line must still appear.
      return createCall("flatten", createTuple(failures.parts.map((part) => buildSafeLines(part, context))));
    case "if": {
      const { test, whenTrue, whenFalse } = failures;
      return createConditional(test, buildLines(whenTrue, context), buildLines(whenFalse, context));
    }
    case "each": {
      const { collection, iteration, key, inner } = failures;
      const { current } = context;
      const outer = buildPath(collection, context);
      // The keys of a computed collection, such as a filtered list, do not continue the path.
      const { root, isComplete } = getKeyPath(collection);
      const continues = isComplete && (current ? root === current.element : isSource(root));
      const path = outer.length === 0 ? [key] : [...outer, continues ? "." : ": ", key];
      const lines = buildLines(inner, { ...context, current: { element: iteration.value.node, path } });
      const allLines = createCall("flatten", iteration.loop({ value: createShared(key, lines) }));
      // Each line reads the key and both of these.
      return createShared(collection, createShared(getSensitivityTest(collection), allLines));
    }
    case "binding": {
      const { name, value, inner } = failures;
      const loop = { names: name, collection: createTuple([value]), value: buildLines(inner, context) };
      return createCall("flatten", createLoop(loop));
    }
  }
}

/** An error yields no lines. `try` evaluates its argument twice, so each unnecessary one doubles the work. */
function buildSafeLines(failures: Failures, context: Context): Node {
  const lines = buildLines(failures, context);
  return isSafe(failures) ? lines : createCall("try", lines, createTuple([]));
}

/** Whether the lines can always be evaluated, as those of built-in rules can. */
function isSafe(failures: Failures): boolean {
  switch (failures.kind) {
    case "one":
      return !failures.isCustomMessage && isInfallibleTest(failures.passes);
    case "all":
      return true;
    case "if":
      return failures.testsForNull === true && isSafe(failures.whenTrue) && isSafe(failures.whenFalse);
    case "each":
      // A null check encloses it, unless the collection is a literal.
      return !["tuple", "object"].includes(failures.collection.kind) && isSafe(failures.inner);
    case "binding":
      return isSafe(failures.inner);
  }
}

function buildLine({ reason, subject, isCustomMessage }: Failure, context: Context): Node {
  const path = isCustomMessage && !context.current ? [] : buildPath(subject, context);
  return path.length === 0 ? reason : createTemplate([...path, ": ", reason]);
}

/** The path to what an expression reads: in the element, or outside `each` in the values that it refers to. */
function buildPath(subject: Node, { draft, current }: Context): Parts {
  if (current)
    return [...current.path, ...getCommonKeyPath(subject, current.element).map((key) => `.${key}`)];
  const description = describeSubject(subject, draft);
  return description === "" ? [] : [description];
}

/** An element's key in a path. In a set the key is the whole element, so it is `*` unless that is a primitive. */
export function formatKey({ node, valueType }: Term, key: Node): Node {
  const variable = findReference(node)?.variable;
  if (node.kind === "tuple" || (variable?.type?.startsWith("list(") && !variable.sensitive)) return key;
  const { kind } = stripOptional(valueType);
  if (kind === "map" || kind === "object") return toSafeText(key);
  const text = toSafeText(createCode`try(tostring(${key}), "*")`);
  // An index is not sensitive. But cdktf types a set as a list too, so Terraform must test it: indexing a set fails.
  return kind === "list" || kind === "tuple" ? createCode`try([${key}, ${node}[0]][0], ${text})` : text;
}

function listReasons(failures: Failures): Node[] {
  switch (failures.kind) {
    case "one":
      return [failures.reason];
    case "all":
      return failures.parts.flatMap(listReasons);
    case "if":
      return [failures.whenTrue, failures.whenFalse].flatMap(listReasons);
    case "each":
    case "binding":
      return listReasons(failures.inner);
  }
}
