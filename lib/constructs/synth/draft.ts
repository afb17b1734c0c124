import {
  DefaultTokenResolver,
  StringConcat,
  TerraformDataSource,
  type TerraformElement,
  TerraformOutput,
  TerraformResource,
  Token,
  Tokenization,
} from "cdktf";
import type { IConstruct } from "constructs";
import { isJsonObject, type Json, type JsonObject, toList, mapStrings } from "../expression/json";
import { isPlainObject, mayHoldToken, withStringTokens } from "../expression/lift";
import type { Node } from "../expression/nodes";
import { type Resolve, toJson } from "../expression/render";
import { isEphemeralResource } from "../expression/resources";
import { replaceWithSelf } from "../expression/syntax";

/** An element's JSON while it is being rendered: resolved, with every override applied, and mutable. */
export class Draft {
  readonly resolve: Resolve;
  /** The JSON that the element adds to its stack. */
  readonly fragment: JsonObject;
  /** Its address in Terraform, such as `data.http.probe`. */
  readonly address: string;
  /** Its own block, which is empty if the element has been moved away. */
  readonly block: JsonObject;
  /** After `moveTo` or `moveToId`, an element renders only a `moved` block. */
  readonly isMovedAway: boolean;

  constructor(
    readonly element: TerraformElement,
    fragment: unknown,
  ) {
    this.resolve = createScopeResolver(element);
    this.fragment = this.resolve(fragment) as JsonObject;
    const path = [...getSectionPath(element, this.fragment), element.friendlyUniqueId];
    const block = path.reduce<Json | undefined>(
      (parent, key) => (isJsonObject(parent) ? parent[key] : undefined),
      this.fragment,
    );
    this.address = path.slice(path[0] === "resource" ? 1 : 0).join(".");
    this.isMovedAway = !isJsonObject(block);
    this.block = isJsonObject(block) ? block : {};
  }

  renderNode(node: Node): Json {
    return toJson(node, this.resolve);
  }

  /** A copy that refers to this element as `self`, as its postconditions and provisioners must. */
  withSelf<T extends Json>(value: T): T {
    return mapStrings(value, (text) => replaceWithSelf(text, this.address)) as T;
  }
}

function getSectionPath(element: TerraformElement, fragment: JsonObject): string[] {
  if (TerraformResource.isTerraformResource(element)) return ["resource", element.terraformResourceType];
  if (TerraformDataSource.isTerraformDataSource(element)) return ["data", element.terraformResourceType];
  if (isEphemeralResource(element)) return ["ephemeral", element.terraformResourceType];
  return TerraformOutput.isTerraformOutput(element) ? ["output"] : Object.keys(fragment).slice(0, 1);
}

/** An override may have written the nested block as a one-element list. */
export function findBlock(parent: JsonObject | undefined, name: string): JsonObject | undefined {
  const [block] = toList(parent?.[name]);
  return isJsonObject(block) ? block : undefined;
}

/** The blocks under a key of Terraform's JSON, by their labels. */
export function listLabeledBlocks(section: Json | undefined, prefix = ""): [string, JsonObject][] {
  return toList(section)
    .flatMap((labels) => Object.entries(isJsonObject(labels) ? labels : {}))
    .filter(([label]) => label !== "//")
    .flatMap(([label, blocks]) => toList(blocks).map((block): [string, Json] => [prefix + label, block]))
    .filter((entry): entry is [string, JsonObject] => isJsonObject(entry[1]));
}

const SECTIONS: Readonly<Record<string, string>> = {
  var: "variable",
  local: "locals",
  data: "data",
  ephemeral: "ephemeral",
  module: "module",
};

/** The definition of a `reference` such as `local.size` or `random_id.suffix`, in a stack's JSON or a fragment. */
export function findDefinition(config: JsonObject, reference: string): Json | undefined {
  const [kind = "", ...names] = reference.split(".");
  const name = names.pop() ?? "";
  const section = SECTIONS[kind];
  const parents = section === undefined ? ["resource", kind] : [section, ...names];
  return parents.reduce<JsonObject | undefined>(findBlock, config)?.[name];
}

/** The nested block with this name, which is added if it is missing. */
export function ensureBlock(parent: JsonObject, name: string): JsonObject {
  return findBlock(parent, name) ?? (parent[name] = {});
}

/** Appends blocks or addresses to `parent[name]`, without duplicate addresses. */
export function appendItems(parent: JsonObject, name: string, items: readonly Json[]): void {
  if (items.length > 0) parent[name] = [...new Set([...toList(parent[name]), ...items])];
}

const resolver = new DefaultTokenResolver(new StringConcat());

/**
 * Resolves tokens as cdktf does, into a deep copy. Plain data bypasses cdktf, which is many times faster.
 * It always sets `preparing`, because only then does cdktf register cross-stack references.
 */
export function createScopeResolver(scope: IConstruct): Resolve {
  const resolveValue: Resolve = (value) => {
    if (!isPlainData(value)) {
      const token = typeof value === "string" ? withStringTokens(value) : value;
      return Tokenization.resolve(token, { scope, resolver, preparing: true }) as Json;
    }
    if (Array.isArray(value)) return value.map(resolveValue).filter((item) => item !== undefined);
    if (!isPlainObject(value)) return value as Json | undefined;
    const copy: JsonObject = {};
    for (const key of Object.keys(value)) {
      const item = resolveValue(value[key]);
      if (item !== undefined) copy[key] = item;
    }
    return copy;
  };
  return resolveValue;
}

/** Whether the value itself is not a token. Its items or fields may still be tokens. */
function isPlainData(value: unknown): boolean {
  if (value == null || typeof value === "boolean") return true;
  if (typeof value === "string") return !mayHoldToken(value);
  // Number tokens and their markers are negative.
  if (typeof value === "number") return value >= 0;
  if (Array.isArray(value)) return !value.some((item) => !isPlainData(item) && Token.isUnresolved([item]));
  return isPlainObject(value) && !Tokenization.isResolvable(value) && !Object.keys(value).some(mayHoldToken);
}
