import { TerraformStack } from "cdktf";
import type { IConstruct } from "constructs";
import type { JsonObject } from "../expression/json";
import { ensureBlock } from "./draft";
import { withCallerTrace } from "./problems";
import { withCache } from "./memoize";

/** Edits the final JSON of a construct's stack, after the stack's own overrides. */
export function amendStack(construct: IConstruct, edit: (config: JsonObject) => void): void {
  getAmendments(TerraformStack.of(construct)).edits.push(withCallerTrace(edit));
}

/**
 * Like `amendStack`, for an edit that adds references, which the other edits must see. Such edits run in the order of
 * their calls. `stack` may still be in its constructor.
 */
export function amendStackFirst(stack: TerraformStack, edit: (config: JsonObject) => void): void {
  getAmendments(stack).firstEdits.push(edit);
}

/** The mutable set of minimum Terraform versions. The highest is appended to the user's `required_version`. */
export const getMinVersions = (construct: IConstruct): Set<string> =>
  getAmendments(TerraformStack.of(construct)).versions;

/** The first call for a stack wraps its `toTerraform`. */
const getAmendments = withCache((stack: TerraformStack) => {
  const firstEdits: ((config: JsonObject) => void)[] = [];
  const edits: ((config: JsonObject) => void)[] = [];
  const versions = new Set<string>();
  const render = stack.toTerraform.bind(stack);
  stack.toTerraform = (): JsonObject => {
    const config = render() as JsonObject;
    for (const edit of [...firstEdits, ...edits]) edit(config);
    setRequiredVersion(config, versions);
    return config;
  };
  return { firstEdits, edits, versions };
});

function setRequiredVersion(config: JsonObject, versions: ReadonlySet<string>): void {
  const highest = [...versions].sort((a, b) => a.localeCompare(b, "en", { numeric: true })).at(-1);
  if (!highest) return;
  const settings = ensureBlock(config, "terraform");
  const userConstraint = settings.required_version;
  settings.required_version =
    typeof userConstraint === "string" ? `${userConstraint}, >= ${highest}` : `>= ${highest}`;
}
