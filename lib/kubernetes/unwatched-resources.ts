// The parts of a snapshot that are not watched. They are listed once, before any pod moves.
import { groupBy } from "../scheduler/collections";
import type { OptionalResource, PersistentVolumeClaim, Pod, Snapshot } from "../scheduler/objects";
import { type ApiClient, ignoreStatus } from "./api-client";
import { type ApiObject, indexBy, listObjects } from "./informer";
import type {
  V1PersistentVolume,
  V1PersistentVolumeClaim,
  V1ResourceQuota,
  V1Service,
  V1ValidatingWebhookConfiguration,
} from "./parse/api-types";
import { parseCronJob } from "./parse/controllers";
import { getName, getNamespacedName } from "./parse/metadata";
import { parseQuota } from "./parse/objects";
import { parseClaim, parseDiskType, parseVolume } from "./parse/volumes";

export type UnwatchedResources = Pick<
  Snapshot,
  "claims" | "cronJobs" | "quotas" | "services" | "mayHaveLoadBalancers" | "forbiddenResources"
>;

export const EMPTY_UNWATCHED_RESOURCES: UnwatchedResources = {
  claims: new Map(),
  cronJobs: new Map(),
  quotas: new Map(),
  services: new Map(),
  mayHaveLoadBalancers: true,
  forbiddenResources: [],
};

const ADMISSION = "/apis/admissionregistration.k8s.io/v1";
const STORAGE_CLASSES = "/apis/storage.k8s.io/v1/storageclasses";

const ignoreForbidden = ignoreStatus(403, 404);

export async function listUnwatchedResources(
  api: ApiClient,
  pods: readonly Pod[],
): Promise<UnwatchedResources> {
  const forbiddenResources = new Set<OptionalResource>();
  const listIfAllowed = async <Raw extends ApiObject, T>(
    resource: OptionalResource,
    path: string,
    parse: (raw: Raw) => T,
  ): Promise<T[]> => {
    const listed = await listObjects(api, path, indexBy(getNamespacedName, parse)).catch(ignoreForbidden);
    if (!listed) forbiddenResources.add(resource);
    return [...(listed?.items.values() ?? [])];
  };

  const cronJobs = await listIfAllowed("CronJobs", "/apis/batch/v1/cronjobs", parseCronJob);
  const quotas = await listIfAllowed("ResourceQuotas", "/api/v1/resourcequotas", (raw: V1ResourceQuota) => ({
    namespace: raw.metadata?.namespace,
    ...parseQuota(raw),
  }));
  const services = await listIfAllowed("Services", "/api/v1/services", ({ metadata, spec }: V1Service) => ({
    path: getNamespacedName(metadata),
    namespace: metadata?.namespace ?? "",
    labels: spec?.selector ?? {},
    isLoadBalancer: spec?.type === "LoadBalancer",
  }));
  const ingresses = await listIfAllowed("Ingresses", "/apis/networking.k8s.io/v1/ingresses", () => true);
  const listWebhookServices = (kind: string): Promise<string[][]> =>
    listIfAllowed("webhook configurations", `${ADMISSION}/${kind}webhookconfigurations`, getServicePaths);
  const webhooks = [await listWebhookServices("validating"), await listWebhookServices("mutating")];
  const webhookPaths = new Set(webhooks.flat(2));
  const hasCronJobClaims = cronJobs.some(({ template }) => template.claims.length > 0);

  return {
    claims: await listClaims(api, pods, hasCronJobClaims),
    cronJobs: new Map(cronJobs.map((cronJob) => [cronJob.key, cronJob])),
    quotas: groupBy(quotas, ({ namespace }) => namespace),
    // A Service with no selector has no pods of its own.
    services: groupBy(
      services.map((service) => ({ ...service, isWebhook: webhookPaths.has(service.path) })),
      ({ namespace, labels }) => (Object.keys(labels).length > 0 ? namespace : undefined),
    ),
    mayHaveLoadBalancers:
      forbiddenResources.has("Services") ||
      forbiddenResources.has("Ingresses") ||
      ingresses.length > 0 ||
      services.some(({ isLoadBalancer }) => isLoadBalancer),
    forbiddenResources: [...forbiddenResources],
  };
}

const getServicePaths = ({ webhooks = [] }: V1ValidatingWebhookConfiguration): string[] =>
  webhooks.flatMap(({ clientConfig: { service } }) => (service ? getNamespacedName(service) : []));

/** The permission to list volumes is required only if a running pod has a claim. */
async function listClaims(
  api: ApiClient,
  pods: readonly Pod[],
  hasCronJobClaims: boolean,
): Promise<Map<string, PersistentVolumeClaim>> {
  if (pods.some(({ claims }) => claims.length > 0)) return fetchClaims(api);
  return (hasCronJobClaims ? await fetchClaims(api).catch(ignoreForbidden) : undefined) ?? new Map();
}

async function fetchClaims(api: ApiClient): Promise<Map<string, PersistentVolumeClaim>> {
  // Without the permission, a disk's type is unknown. The simulation reports that only where the type matters.
  const classes = await listObjects(api, STORAGE_CLASSES, indexBy(getName, parseDiskType)).catch(
    ignoreForbidden,
  );
  const diskTypes = classes?.items ?? new Map<string, string>();
  const volumes = await listObjects(
    api,
    "/api/v1/persistentvolumes",
    indexBy(getName, (raw: V1PersistentVolume) => parseVolume(raw, diskTypes)),
  );
  const parse = indexBy(getNamespacedName, (raw: V1PersistentVolumeClaim) => parseClaim(raw, volumes.items));
  return (await listObjects(api, "/api/v1/persistentvolumeclaims", parse)).items;
}
