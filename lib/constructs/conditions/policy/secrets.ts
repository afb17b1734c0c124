// Terraform prints the source of a failed condition, and the values that it reads. It hides an argument that the
// provider marks sensitive only in the resource itself. Bindings lack those marks, so the argument's name decides.
import { fromJson, isJsonObject, type Json, type JsonObject } from "../../expression/json";
import { createCall, NULL } from "../../expression/nodes";
import { toTemplate } from "../../expression/render";
import { listTemplateReferences } from "../../expression/syntax";
import type { Draft } from "../../synth/draft";
import { findSecrecy, listSourceTemplates } from "../secrecy";

const SECRET_ARGUMENT =
  /(^|_)(password|passphrase|secret|token|credentials|plaintext|(api|client|encrypted|private|raw|secret)_key|(auth|connection|secret)_string|secret_(binary|data))(_pem|_wo)?$/i;

/** The resource types that store a secret, such as `kubernetes_secret_v1`, and the arguments that hold it. */
const SECRET_TYPE = /_secret(_v\d+)?$/;
const SECRET_CONTENT = /^((binary_)?data|value)(_json)?(_wo)?$/;

const SECRET_LOCAL = "keepers_secret";

/** Whether `template` reads a value that `hideSecrets` has replaced. */
export const readsSecret = (template: string): boolean =>
  new RegExp(`\\blocal\\.${SECRET_LOCAL}-|\\bsensitive\\(`).test(template);

/** A copy of the block at `address` in which each secret is sensitive, and the locals that hold the literal ones. */
export function hideSecrets(
  { element: { cdktfStack }, resolve }: Draft,
  address: string,
  block: JsonObject,
): { block: JsonObject; locals: Map<string, string> } {
  const [type = "", name = ""] = address.split(".");
  const locals = new Map<string, string>();
  const hideText = (template: string): string => {
    if (findSecrecy(cdktfStack, listSourceTemplates(cdktfStack, resolve, template))) return template;
    const marked = createCall("sensitive", fromJson(template));
    // Any other reference may be valid only inside the resource, as `each.value` is.
    if (!listTemplateReferences(template).every((reference) => /^(var|local)\./.test(reference)))
      return toTemplate(marked, resolve);
    const localName = [SECRET_LOCAL, type, name, locals.size].join("-");
    // Terraform evaluates a local even if the resource has no instance.
    locals.set(localName, toTemplate(createCall("try", marked, NULL), resolve));
    return `\${local.${localName}}`;
  };
  const hideValue = (value: Json | undefined, isSecret: boolean): Json | undefined => {
    if (typeof value === "string") return isSecret ? hideText(value) : value;
    if (Array.isArray(value)) return value.map((item) => hideValue(item, isSecret) ?? null);
    if (!isJsonObject(value)) return value;
    const isContent = value !== block && isSecret && SECRET_TYPE.test(type);
    const entries = Object.entries(value).map(([key, item]) => {
      const holdsContent = value === block && SECRET_TYPE.test(type) && SECRET_CONTENT.test(key);
      return [key, hideValue(item, isContent || holdsContent || SECRET_ARGUMENT.test(key))] as const;
    });
    return Object.fromEntries(entries);
  };
  return { block: hideValue(block, false) as JsonObject, locals };
}
