// Finds an ephemeral value that reaches a keeper. Terraform marks single values, not whole collections, so another
// member of a collection that holds one is a valid keeper. Where that cannot be decided here, Terraform decides.
import type { TerraformStack } from "cdktf";
import { findSecrecy, listSourceTemplates } from "../conditions/secrecy";
import { findCrossStackSource } from "../expression/cross-stack";
import { fromJson, isJsonObject, type Json, type JsonObject } from "../expression/json";
import { toTemplate } from "../expression/render";
import { maskText } from "../expression/syntax";
import { createScopeResolver, findDefinition } from "../synth/draft";

/** An ephemeral value in the result of an expression. */
interface Occurrence {
  readonly address: string;
  /** The outermost collection that holds it. Undefined if the whole result is ephemeral. */
  readonly container?: "tuple" | "object";
}

/** The addresses that may be ephemeral, and the members that are read from them; or a bracket. */
const LEXEMES =
  /(?<![\w.-])-?(?<address>(?:var|local|terraform|ephemeral\.[\w-]+|data\.terraform_remote_state\.[\w-]+\.outputs)\.[\w-]+)(?<path>(?:\.[\w-]+|\[(?:\d+|"\0*")\])*)|(?<open>\w*\(|[$%]\{|[[{](?:\s*for\b)?)|[)\]}]/g;

/** Functions whose result is not ephemeral. */
const UNMARKING_CALL = /^(?:ephemeralasnull|can)\($/;
/** Functions whose result may omit a member of an argument. */
const SELECTING_CALL = /^(?:element|keys|length|lookup|slice)\($/;

/** The address of an ephemeral value that is part of the result of `template`, such as `var.token`. */
export function findEphemeralSource(
  stack: TerraformStack,
  config: JsonObject,
  template: string,
): string | undefined {
  const resolve = createScopeResolver(stack);
  const localOccurrences = new Map<string, Occurrence[]>();

  const scanTemplate = (source: string): Occurrence[] => {
    const mask = maskText(source, "template");
    const groups = [{ open: "", occurrences: [] as Occurrence[] }];
    for (const { 0: lexeme, index, groups: { address, path = "", open } = {} } of mask.matchAll(LEXEMES)) {
      const end = index + lexeme.length;
      if (open) {
        groups.push({ open, occurrences: [] });
        continue;
      }
      const group = address ? undefined : groups.pop();
      let occurrences = address ? scanReference(address, source.slice(end - path.length, end)) : [];
      if (group) occurrences = applyBrackets(group.open, group.occurrences);
      if (/^[.[]/.test(mask.charAt(end))) occurrences = occurrences.filter(isWhole);
      groups.at(-1)?.occurrences.push(...occurrences);
    }
    return groups[0]?.occurrences ?? [];
  };

  const scanReference = (address: string, path: string): Occurrence[] => {
    if (!address.startsWith("local.")) return isEphemeral(stack, config, address) ? [{ address }] : [];
    if (!localOccurrences.has(address + path)) {
      // The first entry ends a cycle between locals.
      localOccurrences.set(address + path, []);
      const keys = path.match(/(?<=")[^"]*(?="\])|[\w-]+(?![^"[]*"\])/g) ?? [];
      let value = findDefinition(config, address);
      while (keys.length > 0 && typeof value === "object" && value !== null)
        value = Reflect.get(value, keys.shift() ?? "") as Json | undefined;
      const occurrences = scanTemplate(toTemplate(fromJson(value), resolve));
      const selected = keys.length > 0 ? occurrences.filter(isWhole) : occurrences;
      localOccurrences.set(address + path, selected.filter(isFirstOfKind));
    }
    return localOccurrences.get(address + path) ?? [];
  };

  return scanTemplate(template)[0]?.address;
}

const isWhole = ({ container }: Occurrence): boolean => container === undefined;

/** One occurrence for each kind of container is enough, and keeps a chain of locals linear. */
const isFirstOfKind = ({ container }: Occurrence, index: number, all: readonly Occurrence[]): boolean =>
  all.findIndex((other) => other.container === container) === index;

/** The occurrences in the result of a call, a collection or a loop that starts with `open`. */
function applyBrackets(open: string, occurrences: readonly Occurrence[]): Occurrence[] {
  if (UNMARKING_CALL.test(open)) return [];
  if (SELECTING_CALL.test(open)) return occurrences.filter(isWhole);
  // A loop may read only some attributes of an object, but it reads every element of a tuple.
  if (open.endsWith("for"))
    return occurrences.flatMap(({ address, container }) => (container === "object" ? [] : { address }));
  if (open !== "[" && open !== "{") return [...occurrences];
  return occurrences.map(({ address, container }) => ({
    address,
    container: open === "{" ? "object" : (container ?? "tuple"),
  }));
}

function isEphemeral(stack: TerraformStack, config: JsonObject, address: string): boolean {
  if (address.startsWith("ephemeral.") || address === "terraform.applying") return true;
  const source = findCrossStackSource(stack, address);
  if (!source) {
    const variable = findDefinition(config, address);
    return isJsonObject(variable) && variable.ephemeral === true;
  }
  // An output holds the whole value.
  const { origin, identifier } = source;
  const templates = listSourceTemplates(origin, createScopeResolver(origin), `\${${identifier}}`);
  return findSecrecy(origin, templates) === "ephemeral" && !templates.join().includes("ephemeralasnull(");
}
