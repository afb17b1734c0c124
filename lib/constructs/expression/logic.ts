// Before Terraform 1.12, && and || evaluate both sides. A conditional suppresses the errors of the unselected branch.
import {
  createBinary,
  createCall,
  createCode,
  listChildren,
  createConditional,
  isNull,
  createLiteral,
  type Node,
} from "./nodes";
import { isPlainReference } from "./references";

/** The expression tests whether a value exists, so the right operand may depend on its result. */
const GUARDS = 1;
/** The expression fails for some values of its operands. */
const CAN_FAIL = 2;

/** Cached for each && and ||, so that a long chain is not traversed again for every operator. */
const traitsCache = new WeakMap<Node, number>();

function getTraits(root: Node): number {
  let traits = 0;
  const nodes = new Set([root]);
  for (const node of nodes) {
    const known = traitsCache.get(node);
    traits |= known ?? getNodeTraits(node);
    if (known === undefined) for (const child of listChildren(node)) nodes.add(child);
  }
  return traits;
}

/** Only nodes that cannot fail count as safe, so that a new kind of node is short-circuited by default. */
function getNodeTraits(node: Node): number {
  switch (node.kind) {
    case "literal":
      return isNull(node) ? GUARDS : 0;
    case "token":
    case "code":
      return isPlainReference(node) ? 0 : GUARDS | CAN_FAIL;
    case "call":
      return node.name === "can" || node.name === "try" ? GUARDS | CAN_FAIL : CAN_FAIL;
    case "binary":
      return node.operator === "/" || node.operator === "%" ? CAN_FAIL : 0;
    case "unary":
    case "conditional":
    case "tuple":
      return 0;
    default:
      return CAN_FAIL;
  }
}

export const canFail = (node: Node): boolean => (getTraits(node) & CAN_FAIL) !== 0;

function joinConditions(left: Node, operator: "&&" | "||", right: Node): Node {
  const leftTraits = getTraits(left);
  const rightTraits = getTraits(right);
  // The operators convert "true" to true, whereas a conditional would return the string.
  const result = right.kind === "token" && !isPlainReference(right) ? createCall("tobool", right) : right;
  const shortCircuit =
    operator === "&&"
      ? createConditional(left, result, createLiteral(false))
      : createConditional(left, createLiteral(true), result);
  const node =
    leftTraits & GUARDS || rightTraits & CAN_FAIL ? shortCircuit : createBinary(left, operator, right);
  traitsCache.set(node, leftTraits | rightTraits);
  return node;
}

export const createAnd = (left: Node, right: Node): Node => joinConditions(left, "&&", right);

export const createOr = (left: Node, right: Node): Node => joinConditions(left, "||", right);

/** The argument of each call to `withErrorAsFalse`, by its result. */
const uncaughtTests = new WeakMap<Node, Node>();

/** `test`, or false if it cannot be evaluated. `try(test, false)` would evaluate `test` twice. */
export function withErrorAsFalse(test: Node): Node {
  if (isInfallibleTest(test)) return test;
  const caught = createCall("can", createCode`[0][${test} ? 0 : 1]`);
  uncaughtTests.set(caught, test);
  return caught;
}

/** Calls `combine`, whose result must be true only if all of `tests` are. If each catches its errors, one catch replaces those. */
export function combineTests(tests: readonly Node[], combine: (tests: readonly Node[]) => Node): Node {
  if (!tests.every(isInfallibleTest)) return combine(tests);
  return withErrorAsFalse(combine(tests.map((test) => uncaughtTests.get(test) ?? test)));
}

/** Whether `test` is a boolean for any input. */
export function isInfallibleTest(test: Node): boolean {
  return test.kind === "literal"
    ? typeof test.value === "boolean"
    : test.kind === "call" && test.name === "can";
}

export function createImplication(premise: Node, conclusion: Node): Node {
  return createConditional(premise, conclusion, createLiteral(true));
}
