// With the context flag escapeLiteralTemplateKeys, CDK Terrain escapes `${` and `%{` in each key of an element's JSON,
// but not in a token. A draft is already resolved and escaped, so its keys pass that step as tokens.
import { Lazy, type TerraformElement, Tokenization } from "cdktf";
import { isPlainObject, toNode } from "../expression/lift";
import { createLazyToken } from "../expression/token";

/** Applies the flag to the user's keys in `fragment`, before it becomes a draft. */
export const escapeLiteralKeys = (element: TerraformElement, fragment: unknown): unknown =>
  mapTemplateKeys(element, fragment, (key) => String(createLazyToken(() => toNode(key))));

/** Keeps the flag from changing the keys of a finished draft's `fragment`. */
export const wrapKeysInTokens = (element: TerraformElement, fragment: unknown): unknown =>
  mapTemplateKeys(element, fragment, (key) => Lazy.stringValue({ produce: () => key }));

function mapTemplateKeys(
  element: TerraformElement,
  fragment: unknown,
  transform: (key: string) => string,
): unknown {
  const mapValue = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(mapValue);
    if (!isPlainObject(value) || Tokenization.isResolvable(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [/[$%]\{/.test(key) ? transform(key) : key, mapValue(item)]),
    );
  };
  const flag: unknown = element.node.tryGetContext("escapeLiteralTemplateKeys");
  return flag && flag !== "false" ? mapValue(fragment) : fragment;
}
