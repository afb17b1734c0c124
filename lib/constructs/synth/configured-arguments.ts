// The library rewrites some arguments of a safely replaced resource: it appends a suffix to the name, and reads values
// through the keepers. A policy needs the values from before those rewrites.
import type { TerraformElement } from "cdktf";
import type { JsonObject } from "../expression/json";
import { type Draft, findBlock } from "./draft";

/** The record of an element's last rendering. */
interface ConfiguredArguments {
  /** The block with every rewrite, but without the stack's overrides. */
  readonly rendered: JsonObject;
  readonly groups: { readonly path: readonly string[]; readonly values: JsonObject }[];
}

// A global symbol, since a policy may come from another installed copy of this library.
const CONFIGURED = Symbol.for("cdktf-keepers/configured-arguments/1");

type Holder = TerraformElement & { [CONFIGURED]?: ConfiguredArguments };

/** Records the `values` that a policy reads in the nested block at `path`, in place of the rendered ones. */
export function recordConfiguredArguments(draft: Draft, path: readonly string[], values: JsonObject): void {
  const holder: Holder = draft.element;
  if (holder[CONFIGURED]?.rendered !== draft.block)
    holder[CONFIGURED] = { rendered: draft.block, groups: [] };
  holder[CONFIGURED].groups.push({ path, values });
}

/**
 * A copy of `block`, from the stack's final JSON, with the recorded values. If the stack overrides an argument, the
 * values that were recorded with it stay as they are in `block`.
 */
export function withConfiguredArguments(element: Holder, block: JsonObject): JsonObject {
  const { rendered, groups = [] } = element[CONFIGURED] ?? {};
  const result = groups.length > 0 ? (JSON.parse(JSON.stringify(block)) as JsonObject) : block;
  for (const { path, values } of groups) {
    const [expected, actual, target] = [rendered, block, result].map((root) => path.reduce(findBlock, root));
    const isOverridden = Object.keys(values).some(
      (name) => JSON.stringify(expected?.[name]) !== JSON.stringify(actual?.[name]),
    );
    if (target && !isOverridden) Object.assign(target, values);
  }
  return result;
}
