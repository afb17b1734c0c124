// The label and the metadata of every safe pool.
import { BASE_NAME_LABEL, BASELINE, EDITED_METADATA_KEY, SUFFIX_METADATA_KEY } from "../../contract/names";
import { requireCondition } from "../conditions/assertions";
import { fromJson, hasFixedKeys, isJsonObject, type Json, type JsonObject } from "../expression/json";
import {
  createCall,
  createCode,
  createLiteral,
  type Node,
  createRecord,
  getLiteralText,
} from "../expression/nodes";
import { isIgnored } from "../synth/lifecycle-block";
import { addStoredInput, getSuffixAttribute } from "../replacement/companions";
import { replaceWithSuffix } from "../replacement/unique-name";
import { recordConfiguredArguments } from "../synth/configured-arguments";
import type { Draft } from "../synth/draft";
import { failSynth, quoteValue } from "../synth/problems";

/** Workloads select the pool by this label, which has no suffix. */
export function addNameLabel(draft: Draft, nodeConfig: JsonObject, name: Node): void {
  const labels = nodeConfig.labels ?? {};
  const userLabel = isJsonObject(labels) ? labels[BASE_NAME_LABEL] : undefined;
  const fix =
    "must equal the pool's base name, since workloads and handovers select nodes by it; remove the label, or change name";
  if (!hasFixedKeys(labels) || (userLabel != null && userLabel !== draft.renderNode(name))) {
    if (getLiteralText(fromJson(userLabel)) !== undefined && getLiteralText(name) !== undefined) {
      failSynth(draft.element, `the label ${BASE_NAME_LABEL} is ${quoteValue(userLabel)} but ${fix}.`);
    }
    const isEqual = createCode`contains([${name}], coalesce(try(${fromJson(labels)}[${createLiteral(BASE_NAME_LABEL)}], null), ${name}))`;
    requireCondition(draft, isEqual, `The label ${BASE_NAME_LABEL} ${fix}.`);
  }
  nodeConfig.labels = mergeMaps(draft, {}, labels, { [BASE_NAME_LABEL]: name });
}

/**
 * Puts the suffix in the metadata, as a marker. A change to metadata replaces a pool, so a new suffix forces a
 * replacement in every plan until one succeeds. GKE adds `disable-legacy-endpoints` automatically, and a map
 * without it would replace the pool on every apply.
 */
export function addSuffixMetadata(
  draft: Draft,
  nodeConfig: JsonObject,
  adopt: boolean,
  editedSettings: Node,
): void {
  const metadata = nodeConfig.metadata ?? {};
  const markers = {
    [SUFFIX_METADATA_KEY]: adopt ? createAdoptionMarker(draft) : getSuffixAttribute(draft, "hex"),
    [EDITED_METADATA_KEY]: editedSettings,
  };
  for (const key of Object.keys(markers)) checkMarkerKey(draft, metadata, key);
  const defaults = { "disable-legacy-endpoints": createLiteral("true") };
  nodeConfig.metadata = mergeMaps(draft, defaults, metadata, markers);
  // The markers are unknown in the plan of a create, so a policy does not see them.
  if (hasFixedKeys(metadata)) {
    const omitted = { [SUFFIX_METADATA_KEY]: undefined, [EDITED_METADATA_KEY]: undefined };
    recordConfiguredArguments(draft, ["node_config", "metadata"], omitted);
  } else {
    recordConfiguredArguments(draft, ["node_config"], { metadata: mergeMaps(draft, defaults, metadata, {}) });
  }
  // On OpenTofu the trigger would replace a pool during its adoption.
  if (!adopt) replaceWithSuffix(draft);
}

/** Rejects a configuration that sets or ignores a marker's key. */
function checkMarkerKey(draft: Draft, metadata: Json, key: string): void {
  const problem = `metadata key "${key}" is set by SafeNodePool and makeSafe, to force each rotation; use another key.`;
  if (isJsonObject(metadata) && key in metadata) failSynth(draft.element, `the ${problem}`);
  if (!hasFixedKeys(metadata)) {
    const isAbsent = createCode`!can(${fromJson(metadata)}[${createLiteral(key)}])`;
    requireCondition(draft, isAbsent, `The ${problem}`);
  }
  const paths = [`node_config.metadata.${key}`, `node_config.metadata["${key}"]`];
  if (paths.some((path) => isIgnored(draft.block, path))) {
    failSynth(
      draft.element,
      `ignoreChanges covers the metadata key "${key}", so a rotation would be lost after a rejected create. ` +
        'Ignore single attributes and keys instead of "all", node_config or metadata, as in ' +
        'lifecycle(pool, { ignoreChanges: (self) => [self.nodeConfig.labels, expr(self.nodeConfig.metadata).get("ssh-keys")] }).',
    );
  }
}

/** An adopted pool has no marker. The marker is null while the keepers equal their values at adoption. */
function createAdoptionMarker(draft: Draft): Node {
  const keepers = createCall("jsonencode", getSuffixAttribute(draft, "keepers"));
  return createCode`${keepers} == ${addStoredInput(draft, BASELINE, keepers)} ? null : ${getSuffixAttribute(draft, "hex")}`;
}

type Entries = Record<string, Node>;

/** In ascending precedence: `defaults`, `map`, `forced`. */
function mergeMaps(draft: Draft, defaults: Entries, map: Json, forced: Entries): Json {
  const before = createRecord(defaults);
  const after = createRecord(forced);
  if (!hasFixedKeys(map)) return draft.renderNode(createCall("merge", before, fromJson(map), after));
  const userEntries = Object.entries(map).filter(([, value]) => value !== null);
  return {
    ...(draft.renderNode(before) as JsonObject),
    ...Object.fromEntries(userEntries),
    ...(draft.renderNode(after) as JsonObject),
  };
}
