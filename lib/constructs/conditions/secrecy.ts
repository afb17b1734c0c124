// Synth-time detection of the secrets that an expression reads. Only Terraform can detect sensitive attributes.
import { TerraformElement, type TerraformStack } from "cdktf";
import { fromJson, type JsonObject } from "../expression/json";
import { type Resolve, toTemplate } from "../expression/render";
import { listTemplateReferences } from "../expression/syntax";
import { findDefinition } from "../synth/draft";

export type Secrecy = "sensitive" | "ephemeral";

/** A template, and the definitions of all locals that it reads, directly or not. */
export function listSourceTemplates(stack: TerraformStack, resolve: Resolve, template: string): string[] {
  const templates = [template];
  const visited = new Set<string>();
  for (const source of templates) {
    for (const reference of source.includes("local.") ? listTemplateReferences(source) : []) {
      const local =
        reference.startsWith("local.") && !visited.has(reference) && findElement(stack, reference);
      visited.add(reference);
      if (!local) continue;
      const definition = findDefinition(resolve(local.toTerraform()) as JsonObject, reference);
      templates.push(toTemplate(fromJson(definition), resolve));
    }
  }
  return templates;
}

/** The strictest secrecy of the variables and ephemeral resources that `templates` refer to. */
export function findSecrecy(stack: TerraformStack, templates: readonly string[]): Secrecy | undefined {
  const references = templates.flatMap((template) =>
    template.includes("ephemeral.") ? listTemplateReferences(template) : [],
  );
  if (references.some((reference) => reference.startsWith("ephemeral."))) return "ephemeral";
  const variables = templates
    .flatMap((template) => (template.includes("var.") ? listTemplateReferences(template) : []))
    .flatMap((reference) => (reference.startsWith("var.") && findElement(stack, reference)) || []);
  return (["ephemeral", "sensitive"] as const).find((secrecy) =>
    variables.some((variable) => hasSecrecy(variable, secrecy)),
  );
}

/** An override counts too, which is how a plain `TerraformVariable` is made ephemeral. */
function hasSecrecy(variable: TerraformElement, secrecy: Secrecy): boolean {
  const overrides = Reflect.get(variable, "rawOverrides") as JsonObject;
  return (overrides[secrecy] ?? Reflect.get(variable, secrecy)) === true;
}

const elements = new WeakMap<TerraformStack, Map<string, TerraformElement>>();

/** The variable or local that `reference` names. */
function findElement(stack: TerraformStack, reference: string): TerraformElement | undefined {
  if (!elements.get(stack)?.has(reference)) {
    const byAddress = new Map<string, TerraformElement>();
    for (const element of stack.node.findAll()) {
      if (!TerraformElement.isTerraformElement(element)) continue;
      const kind = "addValidation" in element ? "var" : "_expression" in element ? "local" : undefined;
      if (kind) byAddress.set(`${kind}.${element.friendlyUniqueId}`, element);
    }
    elements.set(stack, byAddress);
  }
  return elements.get(stack)?.get(reference);
}
