// The expression that a policy's rules receive. The rules are built once, and rendered for each resource: every
// argument is a token that resolves to that resource's value. So a rule refers only to the arguments that it reads,
// and another argument that is unknown in the plan does not defer it.
import type { IResolvable } from "cdktf";
import type { IConstruct } from "constructs";
import { closest } from "fastest-levenshtein";
import { createExpr, type Expr } from "../../expression/expr";
import { withoutOperatorCheck } from "../../expression/js-operators";
import type { JsonObject } from "../../expression/json";
import { createLiteral, createProjectedToken, createToken, type Node } from "../../expression/nodes";
import { createLazyToken } from "../../expression/token";
import { setValueName } from "../value-names";
import { type BlockPath, findBlockBinding, isBlockUnset, readArgument, readBlock } from "./argument-values";
import { getArguments, toConfigType } from "./schema";

/** The JSON that `config` reads, by the element for which a rule is rendered. */
export type BlocksByElement = WeakMap<IConstruct, JsonObject>;

export function createConfig<Config>(binding: object, blocks: BlocksByElement): Expr<Config> {
  const deferRead = (read: (resource: JsonObject) => Node): IResolvable =>
    createLazyToken(({ scope }) => {
      const resource = blocks.get(scope);
      if (resource) return read(resource);
      throw new Error("A policy's config can be read only by the rules that its callback returns.");
    });

  const createMember = (parents: BlockPath, parentBinding: object, property: string): Node => {
    const argument = getArguments(parentBinding).get(property) ?? rejectProperty(parentBinding, property);
    const value = deferRead((resource) => readArgument(resource, parents, argument));
    const nestedBinding = findBlockBinding(argument.valueType);
    if (!nestedBinding) return createToken(value);
    const path = [...parents, argument];
    const isRepeated = argument.valueType.kind === "list";
    return createProjectedToken(value, {
      isNull: createToken(deferRead((resource) => isBlockUnset(resource, path))),
      getMember: isRepeated ? undefined : (name) => createMember(path, nestedBinding, name),
    });
  };

  const root = createProjectedToken(
    deferRead((resource) => readBlock(resource, binding)),
    { isNull: createLiteral(false), getMember: (name) => createMember([], binding, name) },
  );
  const valueType = toConfigType({ kind: "block", binding });
  return withoutOperatorCheck(() => createExpr(setValueName(root, ""), valueType));
}

function rejectProperty(binding: object, property: string): never {
  const properties = [...getArguments(binding).keys()];
  const suggestion = properties.length > 0 ? `; did you mean "${closest(property, properties)}"?` : ".";
  throw new Error(`config has no argument ${JSON.stringify(property)}${suggestion}`);
}
