// `startAtLiveSize`: derives a new pool's initial size from the running pool.
import { createHash } from "node:crypto";
import { type TerraformElement, TerraformStack } from "cdktf";
import type { IConstruct } from "constructs";
import { BASE_NAME_LABEL } from "../../contract/names";
import { fromJson, type Json, type JsonObject, toList } from "../expression/json";
import { toNode } from "../expression/lift";
import {
  createCall,
  createCode,
  createLiteral,
  type Node,
  getLiteralText,
  createTuple,
  createRawCode,
} from "../expression/nodes";
import { listTemplateReferences } from "../expression/syntax";
import { isIgnored } from "../synth/lifecycle-block";
import { recordConfiguredArguments } from "../synth/configured-arguments";
import { type Draft, ensureBlock, findBlock } from "../synth/draft";
import { amendStack } from "../synth/stack";
import type { Handover } from "./handover";

/** Raises the pool's starting count. Call it after `setInitialSize`, and before `readThroughKeepers` rewrites `cluster`. */
export function raiseToLiveSize(draft: Draft, baseName: Node, { formerly, migrates }: Handover): void {
  const { block } = draft;
  // Unless changes to node_count are ignored, Terraform keeps the pool at that count, so it is the live size already.
  const isCountManaged = !isIgnored(block, "node_count");
  if (block.initial_node_count == null && isCountManaged) return;

  const currentName = createTuple([baseName]);
  const names = formerly.length > 0 ? createCall("concat", currentName, toNode(formerly)) : currentName;
  const isSourcePool = createCode`try(contains(${names}, live.name), false) || try(contains(${names}, live.node_config[0].labels[${createLiteral(BASE_NAME_LABEL)}]), false)`;
  const sizes = createCode`[for live in ${readLivePools(draft)} : ${computeSizePerZone(block, migrates)} if ${isSourcePool}]`;
  const raiseCount = (start: Node): Node => createCode`max(concat([${start}], ${sizes})...)`;

  // If both counts are tokens, one of them is null, and it must stay null.
  for (const name of isCountManaged ? ["initial_node_count"] : ["initial_node_count", "node_count"]) {
    const count = block[name];
    if (count == null) continue;
    recordConfiguredArguments(draft, [], { [name]: count });
    const nullableCount = createCode`one([for start in [${fromJson(count)}] : ${raiseCount(createCode`start`)} if start != null])`;
    block[name] = draft.renderNode(
      typeof count === "number" ? raiseCount(createLiteral(count)) : nullableCount,
    );
  }
}

/** The node count per zone that matches the pool `live`, capped at the autoscaling maximum. */
function computeSizePerZone(block: JsonObject, migrates: boolean): Node {
  const autoscaling = findBlock(block, "autoscaling");
  const liveZones = createCode`max(try(length(live.node_locations), 1), 1)`;
  // The provider rounds the count per zone down, so 7, 6 and 6 read as 6. One more node in each zone covers that,
  // unless the autoscaler adds nodes as a migration needs them.
  const liveSize =
    migrates && autoscaling
      ? createCode`live.node_count`
      : createCode`live.node_count + (live.node_count > 0 && ${liveZones} > 1 ? 1 : 0)`;
  const zones =
    block.node_locations == null
      ? liveZones
      : getPositiveOrDefault(createCode`try(length(${fromJson(block.node_locations)}), 0)`, liveZones);
  const size = zones === liveZones ? liveSize : createCode`ceil(${liveSize} * ${liveZones} / ${zones})`;

  const { max_node_count: perZone, total_max_node_count: total } = autoscaling ?? {};
  const limits = perZone == null ? [] : [getPositiveOrDefault(fromJson(perZone), size)];
  if (total != null) {
    const totalLimit = getPositiveOrDefault(fromJson(total), createCode`${size} * ${zones}`);
    limits.push(createCode`floor(${totalLimit} / ${zones})`);
  }
  return limits.length > 0 ? createCall("min", size, ...limits) : size;
}

/** A token may evaluate to null or 0, which the provider treats as unset. */
function getPositiveOrDefault(value: Node, fallback: Node): Node {
  if (value.kind === "literal") return Number(value.value) > 0 ? value : fallback;
  return createCode`(coalesce(${value}, 0) > 0 ? ${value} : ${fallback})`;
}

const CLUSTER_TYPE = "google_container_cluster";

/** The data source through which a pool reads its cluster. Pools of one cluster share one. */
interface ClusterRead {
  readonly id: string;
  readonly block: JsonObject;
  /** An expression that is 1 if the pool has instances, and 0 if not, in which case its cluster may not exist. */
  readonly instances?: string;
}

const readsByStack = new WeakMap<TerraformStack, Map<TerraformElement, ClusterRead>>();

/** Makes the stack render the data sources that `raiseToLiveSize` registers. Call it when the pool is constructed. */
export function prepareClusterRead(pool: IConstruct): void {
  const stack = TerraformStack.of(pool);
  if (readsByStack.has(stack)) return;
  const reads = new Map<TerraformElement, ClusterRead>();
  readsByStack.set(stack, reads);
  amendStack(stack, (config) => addClusterReads(config, [...reads.values()]));
}

/** Registers a data source for the pool's cluster, and returns an expression for its running pools. */
function readLivePools(draft: Draft): Node {
  const { for_each: forEach, count, provider } = draft.block;
  const lookup = { ...getClusterArguments(draft), provider, ...getReadDependencies(draft) };
  const variesByInstance = /\b(each|count)\./.test(JSON.stringify(lookup));
  const block = variesByInstance ? { ...lookup, for_each: forEach, count } : lookup;
  const id = `keepers_live_${createHash("sha256").update(JSON.stringify(block)).digest("hex").slice(0, 8)}`;
  const instances = variesByInstance ? undefined : formatInstanceFlag(draft);
  readsByStack.get(draft.element.cdktfStack)?.set(draft.element, { id, block, instances });

  // A splat works whether or not `addClusterReads` sets `count` on the data source.
  const instance = !variesByInstance ? "[*]" : forEach === undefined ? "[count.index]" : "[each.key]";
  return createRawCode(`flatten(data.${CLUSTER_TYPE}.${id}${instance}.node_pool)`);
}

/** The cluster's name, location and project. The data source does not accept an id, so an id is split into these. */
function getClusterArguments(draft: Draft): JsonObject {
  const { cluster, location, project } = draft.block;
  const clusterNode = fromJson(cluster);
  const text = getLiteralText(clusterNode);
  if (findClusterAttribute(cluster) === "name") return { name: cluster, location, project };

  const extractSegment = (pattern: string, fallback: Json | undefined): Json | undefined =>
    text === undefined
      ? draft.renderNode(
          createCode`try(regex(${createLiteral(pattern)}, ${clusterNode})[0], ${fromJson(fallback)})`,
        )
      : (new RegExp(pattern).exec(text)?.[1] ?? fallback);
  const name =
    text === undefined ? createCall("basename", clusterNode) : createLiteral(text.replace(/^.*\//, ""));
  return {
    name: draft.renderNode(name),
    location: extractSegment("/(?:locations|zones)/([^/]+)/clusters/", location),
    project: extractSegment("projects/([^/]+)/", project),
  };
}

/** The attribute's name, if `value` references a cluster of this stack. */
const findClusterAttribute = (value: Json | undefined): string | undefined =>
  typeof value === "string" ? /^\$\{google_container_cluster\.[\w-]+\.(\w+)\}$/.exec(value)?.[1] : undefined;

/** Reading a cluster that does not exist is an error, so the read must wait for one that the same apply creates. */
function getReadDependencies({ block }: Draft): JsonObject {
  const references = typeof block.cluster === "string" ? listTemplateReferences(block.cluster) : [];
  // Terraform already waits for a resource that the data source references directly.
  if (references.some((reference) => reference.startsWith(`${CLUSTER_TYPE}.`))) return {};
  const dependencies = toList(block.depends_on);
  const dependsOn = dependencies.length > 0 ? { depends_on: dependencies.toSorted() } : {};
  if (!references.some((reference) => /^(local|module|each)\./.test(reference))) return dependsOn;
  // Terraform follows locals, modules and for_each only if the data source has a condition, so it gets one that always
  // holds. The condition must not read `self`: with for_each, that makes some versions fail intermittently with
  // "Missing pending object in plan".
  const condition = '${terraform.workspace != ""}';
  const precondition = [{ condition, error_message: "The workspace has no name." }];
  return { ...dependsOn, lifecycle: { precondition } };
}

/** See `ClusterRead.instances`. Undefined for a pool that always has an instance. */
function formatInstanceFlag(draft: Draft): string | undefined {
  const { for_each: forEach, count } = draft.block;
  if (forEach === undefined && (count === undefined || Number(count) > 0)) return undefined;
  const instanceCount = forEach === undefined ? fromJson(count) : createCall("length", fromJson(forEach));
  const instances = draft.renderNode(createCall("signum", instanceCount));
  return (instances as string).slice("${".length, -"}".length);
}

function addClusterReads(config: JsonObject, reads: readonly ClusterRead[]): void {
  // A cluster is read if any of the pools that share its data source has an instance.
  const instancesById = new Map<string, Set<string | undefined>>();
  for (const { id, instances } of reads)
    instancesById.set(id, (instancesById.get(id) ?? new Set()).add(instances));
  for (const { id, block } of reads) {
    const instances = instancesById.get(id) ?? new Set();
    const count = instances.has(undefined) ? {} : { count: `\${max(${[...instances].join(", ")})}` };
    const copy = JSON.parse(JSON.stringify({ ...block, ...count })) as Json;
    ensureBlock(ensureBlock(config, "data"), CLUSTER_TYPE)[id] = copy;
  }
}
