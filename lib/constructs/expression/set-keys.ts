// In a loop over a set, Terraform binds the element as the key. TypeScript types a set as an array, and its key as a number.
import type { Node } from "./nodes";
import { getKind, isTyped, TERM, type Term } from "./value-type";

const nonNumericKeys = new WeakSet<Node>();

/** Records the `key` variable of a loop over a set. */
export function recordSetKey({ node, valueType }: Term): void {
  if (!["number", "any"].includes(getKind(valueType))) nonNumericKeys.add(node);
}

/** Throws if `value`, which `caller` uses as a number, is the key of a set whose elements are not numbers. */
export function rejectSetKey(caller: string, value: unknown): void {
  if (!isTyped(value) || !nonNumericKeys.has(value[TERM].node)) return;
  throw new TypeError(
    `${caller}: a set has no indexes, so the second parameter of the callback is the element, not a number. ` +
      "For an index, convert the set to a list first, as in set.map((element) => element).",
  );
}
