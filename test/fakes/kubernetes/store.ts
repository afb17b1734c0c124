import { type Time, formatTimestamp } from "./time";

export type Json = any;

export const KINDS = {
  nodes: ["v1", "Node"],
  pods: ["v1", "Pod"],
  namespaces: ["v1", "Namespace"],
  services: ["v1", "Service"],
  events: ["v1", "Event"],
  resourcequotas: ["v1", "ResourceQuota"],
  persistentvolumes: ["v1", "PersistentVolume"],
  persistentvolumeclaims: ["v1", "PersistentVolumeClaim"],
  deployments: ["apps/v1", "Deployment"],
  replicasets: ["apps/v1", "ReplicaSet"],
  statefulsets: ["apps/v1", "StatefulSet"],
  daemonsets: ["apps/v1", "DaemonSet"],
  jobs: ["batch/v1", "Job"],
  cronjobs: ["batch/v1", "CronJob"],
  ingresses: ["networking.k8s.io/v1", "Ingress"],
  validatingwebhookconfigurations: ["admissionregistration.k8s.io/v1", "ValidatingWebhookConfiguration"],
  mutatingwebhookconfigurations: ["admissionregistration.k8s.io/v1", "MutatingWebhookConfiguration"],
  poddisruptionbudgets: ["policy/v1", "PodDisruptionBudget"],
  priorityclasses: ["scheduling.k8s.io/v1", "PriorityClass"],
  storageclasses: ["storage.k8s.io/v1", "StorageClass"],
  leases: ["coordination.k8s.io/v1", "Lease"],
} as const;

export type Resource = keyof typeof KINDS;

export const getResourceName = (kind: string) =>
  (Object.keys(KINDS) as Resource[]).find((resource) => KINDS[resource][1] === kind)!;

export const isNamespaced = (resource: string) =>
  !/^(nodes|namespaces|persistentvolumes|\w+classes|\w+webhookconfigurations)$/.test(resource);

const RETAINED_EVENT_COUNT = 20_000;

export const getObjectKey = ({ namespace = "", name }: Json) => `${namespace}/${name}`;

/** Every object as the API last published it, and the latest changes. */
export class Store {
  version = 0;
  private readonly objects = new Map<string, Map<string, { object: Json; text: string }>>();
  private events: { version: number; resource: Resource; type: string; text: string }[] = [];
  private compactedVersion = 0;
  private readonly listeners: { resource: Resource; listener: (text: string, type: string) => void }[] = [];

  constructor(private readonly time: Time) {}

  getEntries(resource: Resource) {
    return this.objects.get(resource) ?? this.objects.set(resource, new Map()).get(resource)!;
  }

  getObject(resource: Resource, key: string): Json | undefined {
    return this.getEntries(resource).get(key)?.object;
  }

  /** The objects of a kind in one namespace. */
  listObjects(resource: Resource, namespace: string | undefined): Json[] {
    return [...this.getEntries(resource).values()]
      .map(({ object }) => object)
      .filter(({ metadata }) => metadata.namespace === namespace);
  }

  addListener(resource: Resource, listener: (text: string, type: string) => void): void {
    this.listeners.push({ resource, listener });
  }

  /** Publishes an object, unless it is unchanged. */
  putObject(resource: Resource, object: Json): Json {
    const before = this.getEntries(resource).get(getObjectKey(object.metadata));
    [object.apiVersion, object.kind] = KINDS[resource];
    object.metadata.uid ??= `00000000-0000-4000-8000-${String(this.version).padStart(12, "0")}`;
    object.metadata.creationTimestamp ??= formatTimestamp(this.time.now());
    if (before?.text === JSON.stringify(object)) return object;
    const text = this.recordEvent(resource, before ? "MODIFIED" : "ADDED", object);
    this.getEntries(resource).set(getObjectKey(object.metadata), { object, text });
    return object;
  }

  deleteObject(resource: Resource, object: Json): void {
    if (this.getEntries(resource).delete(getObjectKey(object.metadata)))
      this.recordEvent(resource, "DELETED", object);
  }

  /** A watch's lines. Undefined if `version` has been compacted. */
  listEventsSince(resource: Resource, version: number): string[] | undefined {
    if (version < this.compactedVersion) return undefined;
    return this.events
      .slice(version - this.compactedVersion)
      .filter((event) => event.resource === resource)
      .map(({ type, text }) => `{"type":"${type}","object":${text}}`);
  }

  discardEvents(retainedCount = 0): void {
    this.compactedVersion = this.version - retainedCount;
    this.events = this.events.slice(this.events.length - retainedCount);
  }

  private recordEvent(resource: Resource, type: string, object: Json): string {
    object.metadata.resourceVersion = String(++this.version);
    const text = JSON.stringify(object);
    if (this.events.push({ version: this.version, resource, type, text }) > 2 * RETAINED_EVENT_COUNT)
      this.discardEvents(RETAINED_EVENT_COUNT);
    for (const subscription of this.listeners)
      if (subscription.resource === resource) subscription.listener(text, type);
    return text;
  }
}

/** RFC 7386. The API server leaves out labels and annotations that are empty. */
export function mergePatch(target: Json, patch: Json): Json {
  for (const [key, value] of Object.entries<Json>(patch)) {
    if (value === null) Reflect.deleteProperty(target, key);
    else if (typeof value === "object" && !Array.isArray(value))
      target[key] = mergePatch(target[key] ?? {}, value);
    else target[key] = value;
    if (/^(labels|annotations)$/.test(key) && Object.keys(target[key] ?? {}).length === 0)
      Reflect.deleteProperty(target, key);
  }
  return target;
}

/** Under Jest, `structuredClone` gives objects of another realm, which fail `isDeepStrictEqual`. */
export const cloneJson = (value: Json): Json => JSON.parse(JSON.stringify(value));
