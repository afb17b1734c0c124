// Selects the settings of a pool that are keepers, and reads them back from the suffix.
import type { TerraformResource } from "cdktf";
import { findField, listBindingInputs, findNestedBinding } from "../expression/bindings";
import { toElementList } from "../expression/collections";
import { fromJson, type JsonObject } from "../expression/json";
import {
  createAttribute,
  createCall,
  createCode,
  isNull,
  createLiteral,
  type Node,
  NULL,
  getLiteralText,
} from "../expression/nodes";
import {
  decodeSet,
  encodeSet,
  type Keeper,
  type Keepers,
  type StoredKeeper,
  decodeStoredOrNull,
  readStoredText,
  readStoredValue,
  createValueKeeper,
} from "../keepers/format";
import { decodeTaints, encodeTaints } from "../keepers/node-taints";
import { ignoreChanges, isIgnored } from "../synth/lifecycle-block";
import { getSuffixAttribute } from "../replacement/companions";
import { getBaseName } from "../replacement/unique-name";
import { recordConfiguredArguments } from "../synth/configured-arguments";
import { type Draft, findBlock } from "../synth/draft";
import { failSynth, quoteValue } from "../synth/problems";
import { replaceBlocks, getFieldValue } from "./blocks";
import { toScopeUrls } from "./scopes";

/** The keys of a pool class's `nodeConfig`. A pool with no bindings has only the three that are tracked by default. */
type NodeConfigKey<Pool> = Pool extends { putNodeConfig(value: infer NodeConfig): void }
  ? keyof NodeConfig
  : "machineType" | "oauthScopes" | "taint";

/** For `version` and each key of a pool class's `nodeConfig`, whether a change to it builds a new pool. */
export type RotateOnFor<Pool> = { readonly [Key in NodeConfigKey<Pool> | "version"]?: boolean };

/** A field of `node_config`, or of the pool itself, that is a keeper. */
export interface TrackedField {
  /** Its name in `rotateOn`. */
  readonly property: string;
  /** Its key in the suffix's `keepers`. */
  readonly key: string;
  /** Its name in Terraform. */
  readonly field: string;
  /** Whether it is an argument of the pool itself. */
  readonly isTopLevel?: boolean;
  readonly createKeeper: (value: Node, draft: Draft) => Keeper;
  /** Makes `nodeConfig` take the field from its keeper. */
  readBack?(stored: StoredKeeper, nodeConfig: JsonObject, draft: Draft): void;
}

/** The field's path in `ignore_changes`. */
export const getFieldPath = ({ field, isTopLevel }: TrackedField): string =>
  isTopLevel ? field : `node_config.${field}`;

/** The keepers that every pool has: its base name, its cluster and its tracked fields. */
export function createPoolKeepers(draft: Draft, tracked: readonly TrackedField[]): Keepers {
  const nodeConfig = findBlock(draft.block, "node_config") ?? {};
  const withIgnoreFlag = (path: string, keeper: Keeper): Keeper => ({
    ...keeper,
    isIgnored: isIgnored(draft.block, path),
  });
  const trackedKeepers = tracked.map((trackedField) => {
    const { key, field, isTopLevel, createKeeper } = trackedField;
    const keeper = createKeeper(getFieldValue(isTopLevel ? draft.block : nodeConfig, field), draft);
    return [key, withIgnoreFlag(getFieldPath(trackedField), keeper)] as const;
  });
  return {
    name: withIgnoreFlag("name", { value: getBaseName(draft), isOptional: false }),
    cluster_name: withIgnoreFlag("cluster", { value: fromJson(draft.block.cluster), isOptional: false }),
    ...Object.fromEntries(trackedKeepers),
  };
}

/** Reads each tracked value through the suffix, so that the two cannot disagree. */
export function readThroughKeepers(
  draft: Draft,
  nodeConfig: JsonObject,
  tracked: readonly TrackedField[],
  keepers: Keepers,
): void {
  const map = getSuffixAttribute(draft, "keepers");
  recordConfiguredArguments(draft, [], { cluster: draft.block.cluster });
  draft.block.cluster = draft.renderNode(createAttribute(map, "cluster_name"));
  for (const trackedField of tracked) {
    const keeper = keepers[trackedField.key];
    // An ignored keeper may be stale or absent, and a replacement must get the configured value.
    if (!keeper || keeper.isIgnored || isNull(keeper.value) || !trackedField.readBack) continue;
    const { key, field, isTopLevel } = trackedField;
    const values = { [field]: (isTopLevel ? draft.block : nodeConfig)[field] };
    // Node taints are read back as a dynamic block.
    if (field === "taint") values.dynamic = nodeConfig.dynamic;
    recordConfiguredArguments(draft, isTopLevel ? [] : ["node_config"], values);
    trackedField.readBack({ map, key, keeper }, nodeConfig, draft);
  }
}

/** For a pool, an empty set is the same as none, so it gets no keeper. */
function createSetKeeper(set: Node): Keeper {
  const text = getLiteralText(set);
  if (text === undefined) return { value: createCode`one(compact([${set}]))`, isOptional: true };
  return createValueKeeper(text === "" ? NULL : set);
}

const TRACKED_BY_DEFAULT: Readonly<Record<string, Omit<TrackedField, "property">>> = {
  machineType: {
    key: "machine_type",
    field: "machine_type",
    createKeeper: createValueKeeper,
    readBack(stored, nodeConfig, draft) {
      nodeConfig.machine_type = draft.renderNode(readStoredText(stored));
    },
  },
  oauthScopes: {
    key: "oauth_scopes",
    field: "oauth_scopes",
    createKeeper: (scopes, draft) =>
      createSetKeeper(isNull(scopes) ? createLiteral("") : encodeSet(toScopeUrls(draft, scopes))),
    readBack(stored, nodeConfig, draft) {
      const hasEscapes = getLiteralText(stored.keeper.value)?.includes("%") ?? true;
      const splitScopes = (text: Node): Node => createCall("split", createLiteral(","), text);
      const scopes = decodeStoredOrNull(stored, hasEscapes ? decodeSet : splitScopes);
      nodeConfig.oauth_scopes = draft.renderNode(scopes);
    },
  },
  taint: {
    key: "taints",
    field: "taint",
    createKeeper: (taints) =>
      createSetKeeper(isNull(taints) ? createLiteral("") : encodeTaints(toElementList(taints))),
    readBack(stored, nodeConfig, draft) {
      const content = {
        key: "${taint.value.key}",
        value: "${taint.value.value}",
        effect: "${taint.value.effect}",
      };
      const taints = decodeTaints(readStoredText(stored, createLiteral("")));
      replaceBlocks(nodeConfig, "taint", { for_each: draft.renderNode(taints), content });
    },
  },
};

/**
 * The live version differs from the configured one once GKE has completed "1.33" or auto-upgraded the pool. The provider
 * would then update the nodes in place, even to an earlier version. So only the keeper applies an edit.
 */
const VERSION: Omit<TrackedField, "property"> = {
  key: "version",
  field: "version",
  isTopLevel: true,
  createKeeper: createValueKeeper,
  readBack(stored, _nodeConfig, draft) {
    draft.block.version = draft.renderNode(readStoredText(stored));
    ignoreChanges(draft, ["version"]);
  },
};

export const BUILT_IN_KEYS = [
  "name",
  "cluster_name",
  ...Object.values(TRACKED_BY_DEFAULT).map(({ key }) => key),
];

/** The fields that `rotateOn` and its defaults select. */
export function listTrackedFields(
  pool: TerraformResource,
  rotateOn: Readonly<Record<string, unknown>>,
): TrackedField[] {
  const properties = [...new Set([...Object.keys(TRACKED_BY_DEFAULT), ...Object.keys(rotateOn)])];
  return properties.flatMap((property) => {
    const tracked = Object.hasOwn(TRACKED_BY_DEFAULT, property) ? TRACKED_BY_DEFAULT[property] : undefined;
    const isTracked = rotateOn[property] ?? tracked !== undefined;
    if (typeof isTracked !== "boolean")
      failSynth(pool, `rotateOn.${property} must be true or false, and cannot be a token.`);
    const field = tracked ?? (property === "version" ? VERSION : createTrackedField(pool, property));
    return isTracked ? [{ ...field, property }] : [];
  });
}

function createTrackedField(pool: TerraformResource, property: string): Omit<TrackedField, "property"> {
  const binding = (Reflect.get(pool, "nodeConfig") ?? {}) as object;
  const inputs = listBindingInputs(binding);
  const field = inputs.includes(property) ? findField(binding, property) : undefined;
  if (!field) {
    const keys = inputs.length > 0 ? inputs : Object.keys(TRACKED_BY_DEFAULT);
    failSynth(
      pool,
      `rotateOn has ${quoteValue(property)}, which is not a key of nodeConfig; use one of ${keys.join(", ")}, or version.`,
    );
  }
  const { name, valueType } = field;
  const tracked: Omit<TrackedField, "property"> = { key: name, field: name, createKeeper: createValueKeeper };
  // A block is not read back, since the provider validates it best in its original form. Neither are the two maps
  // to which the library adds keys.
  if (findNestedBinding(field) || name === "labels" || name === "metadata") return tracked;
  return {
    ...tracked,
    readBack(stored, nodeConfig, draft) {
      const node = getFieldValue(nodeConfig, name);
      const isText = valueType.kind === "string" || valueType.kind === "any";
      // Terraform converts a string to a boolean implicitly.
      const value = isText ? readStoredText(stored) : readStoredValue(stored, { node, valueType });
      nodeConfig[name] = draft.renderNode(value);
    },
  };
}
