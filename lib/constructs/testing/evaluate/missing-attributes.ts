// Finds the attributes that a rule reads and that no override sets. This cannot be left to Terraform: `try` would turn
// the error for a missing attribute into a pass or a rejection.
import { isPlainObject } from "../../expression/lift";
import { listTemplateReferences, maskText } from "../../expression/syntax";
import type { ValueType } from "../../expression/value-type";
import { getAttributes } from "../attributes";
import { getTargetType, isModule } from "../override";
import { createReferencePattern, type Target } from "./overridden-stack";

export interface MissingAttribute {
  readonly target: Target;
  /** The path as `override` spells it. "[]" is an element of a list or map. Empty if it cannot be determined. */
  readonly path: readonly string[];
}

/** The attribute names, splats and simple indexes that follow a reference. */
const TRAVERSAL = /^(?:\.[\w-]+|\.\*|\[(?:\d+|\*|each\.key|count\.index)\])*/;

/** The key of a module's instance, which may be any expression without brackets. */
const INSTANCE_KEY = /^\[[^[\]]*\]/;

/**
 * @param templates an expression, and the definitions of the locals that it reads
 * @param findTarget the target that a reference such as `self` or `data.http.probe` names
 */
export function listMissingAttributes(
  templates: readonly string[],
  findTarget: (reference: string) => Target | undefined,
): MissingAttribute[] {
  const missing: MissingAttribute[] = [];
  for (const template of templates) {
    for (const reference of listTemplateReferences(template)) {
      const target = findTarget(reference);
      if (!target) continue;
      const mask = maskText(template, "template");
      for (const { index } of mask.matchAll(createReferencePattern(reference))) {
        const rest = mask.slice(index + reference.length);
        // Equality compares the JSON of a whole block.
        const isCompared = mask.endsWith("jsonencode(", index);
        const paths = (target.variants ?? [{}]).flatMap((values) =>
          isModule(target.construct)
            ? listMissingOutputs(values as object, rest)
            : listMissingPaths(
                values,
                getTargetType(target.construct),
                parseNames(rest),
                (name) => isCompared || isMentioned(templates, name),
              ),
        );
        missing.push(...paths.map((path) => ({ target, path })));
      }
    }
  }
  return missing;
}

function parseNames(code: string): string[] {
  const steps = (TRAVERSAL.exec(code)?.[0] ?? "").replace(/\[.*?\]/g, "").split(".");
  return steps.filter((step) => /^[A-Za-z_]/.test(step));
}

/** Whether any of `templates` may read an attribute with this name, of whatever value. */
function isMentioned(templates: readonly string[], name: string): boolean {
  const pattern = new RegExp(`(?<!\\b(?:var|local|each|count))\\.${name}(?![\\w-])|"${name}"(?:\\]|, )`);
  return templates.some((template) => pattern.test(template));
}

/** A module has no schema, so only an output that directly follows the reference can be identified. */
function listMissingOutputs(outputs: object, code: string): string[][] {
  const [name] = parseNames(code.replace(INSTANCE_KEY, ""));
  if (name === undefined) return [[]];
  return Object.hasOwn(outputs, name) ? [] : [[name]];
}

/**
 * The paths that `value` lacks.
 * @param names the attributes that are read from `value`, each from the one before
 * @param mayBeRead decides for the attributes of a block that is passed on as a whole, as to a loop or a local
 */
function listMissingPaths(
  value: unknown,
  valueType: ValueType,
  names: readonly string[],
  mayBeRead: (name: string) => boolean,
): string[][] {
  if (value === null) return [];
  if ("element" in valueType) {
    const elements = value === undefined ? [undefined] : Object.values(value);
    const paths = elements.flatMap((element) =>
      listMissingPaths(element, valueType.element, names, mayBeRead),
    );
    return paths.map((path) => (path.length > 0 ? ["[]", ...path] : path));
  }
  if (valueType.kind !== "block") return value === undefined ? [[]] : [];

  const attributes = [...getAttributes(valueType.binding)];
  const [first, ...rest] = names;
  const reads = attributes.filter(([, { name }]) => (first === undefined ? mayBeRead(name) : name === first));
  if (reads.length === 0) return first !== undefined ? [[first]] : value === undefined ? [[]] : [];
  return reads.flatMap(([property, field]) => {
    const member = isPlainObject(value) ? value[property] : undefined;
    return listMissingPaths(member, field.valueType, rest, mayBeRead).map((path) => [property, ...path]);
  });
}

/** One call of `override` for each target, such as `override(pool, { nodeConfig: { spot: … } })`. */
export function formatOverrideCalls(attributes: readonly MissingAttribute[]): string[] {
  return [...new Set(attributes.map(({ target }) => target.construct))].map((construct) => {
    const paths = attributes.filter(({ target }) => target.construct === construct).map(({ path }) => path);
    return `override(${construct.node.id}, ${formatPaths(paths)})`;
  });
}

function formatPaths(paths: readonly (readonly string[])[]): string {
  const names = [...new Set(paths.flatMap((path) => path.slice(0, 1)))];
  const formatMember = (name: string): string =>
    formatPaths(paths.filter(([first]) => first === name).map((path) => path.slice(1)));
  if (names.length === 0) return "…";
  if (names.includes("[]")) return `[${formatMember("[]")}]`;
  return `{ ${names.map((name) => `${name}: ${formatMember(name)}`).join(", ")} }`;
}
