import type { OptionalResource, Snapshot } from "../scheduler/objects";
import type { ApiClient } from "./api-client";
import { awaitAll } from "./concurrency";
import { indexBy, Informer } from "./informer";
import {
  type UnwatchedResources,
  listUnwatchedResources,
  EMPTY_UNWATCHED_RESOURCES,
} from "./unwatched-resources";
import { parseDaemonSet, parseDeployment, parseReplicaSet, parseStatefulSet } from "./parse/controllers";
import { getName, getNamespacedName, getUid } from "./parse/metadata";
import { parseNode, parsePodDisruptionBudget } from "./parse/objects";
import { PodCache } from "./pod-cache";
import { EarlyExit } from "./watch";

const OPTIONAL = { isOptional: true };
const APPS = "/apis/apps/v1";

function indexByKey<Raw, T extends { key: string }>(parse: (raw: Raw) => T): (raw: Raw) => [string, T] {
  return (raw) => {
    const value = parse(raw);
    return [value.key, value];
  };
}

/** A read-only cache of the cluster, updated through lists and watches. */
export class ClusterCache {
  readonly nodes = new Informer("/api/v1/nodes", indexBy(getName, parseNode));
  private readonly pods = new PodCache();
  private readonly deployments = new Informer(`${APPS}/deployments`, indexByKey(parseDeployment));
  private readonly statefulSets = new Informer(`${APPS}/statefulsets`, indexByKey(parseStatefulSet));
  private readonly pdbs = new Informer(
    "/apis/policy/v1/poddisruptionbudgets",
    indexBy(getNamespacedName, parsePodDisruptionBudget),
  );
  private readonly replicaSets = new Informer(
    `${APPS}/replicasets`,
    indexBy(getUid, parseReplicaSet),
    OPTIONAL,
  );
  private readonly daemonSets = new Informer(`${APPS}/daemonsets`, indexByKey(parseDaemonSet), OPTIONAL);
  private readonly nonPodInformers = [
    this.deployments,
    this.statefulSets,
    this.replicaSets,
    this.daemonSets,
    this.pdbs,
    this.nodes,
  ];
  private unwatched: UnwatchedResources | undefined;

  /** Valid until the next `listAll` or `watchChanges`. */
  get snapshot(): Snapshot {
    const { forbiddenResources, ...unwatched } = this.unwatched ?? EMPTY_UNWATCHED_RESOURCES;
    const forbidden: OptionalResource[] = [];
    if (this.replicaSets.isForbidden) forbidden.push("ReplicaSets");
    if (this.daemonSets.isForbidden) forbidden.push("DaemonSets");
    return {
      nodes: this.nodes.items,
      pods: this.pods.items,
      lostPods: this.pods.lostPods,
      unattachablePods: this.pods.unattachablePods,
      replicaSets: this.replicaSets.items,
      controllers: new Map([...this.deployments.items, ...this.statefulSets.items]),
      daemonSets: this.daemonSets.items,
      pdbs: this.pdbs.items,
      ...unwatched,
      forbiddenResources: [...forbidden, ...forbiddenResources],
    };
  }

  /** Lists every watched resource. Pods come first, so that the snapshot has each pod's node and owner. */
  async listAll(api: ApiClient): Promise<void> {
    await this.pods.listAll(api);
    await awaitAll(this.nonPodInformers.map((informer) => informer.listAll(api)));
    this.unwatched ??= await listUnwatchedResources(api, [...this.pods.items.values()]);
  }

  /** Applies pending changes, and those of the next `seconds`. After `writes`, it returns soon after any change. */
  async watchChanges(api: ApiClient, seconds: number, writes?: Promise<unknown>): Promise<void> {
    const earlyExit = writes && new EarlyExit(api, writes);
    const informers = [this.pods, ...this.nonPodInformers];
    await awaitAll(informers.map((informer) => informer.watchChanges(api, seconds, earlyExit)));
    if (this.unwatched?.claims.size) await this.pods.readAttachErrors(api, this.unwatched.claims);
  }
}
