// Manifests that a real API server accepts, from short descriptions.
import { BEHAVIOUR, type Behaviour } from "./kubelet";
import type { Json } from "./store";

export interface WorkloadSpec extends Behaviour {
  /** It is also the label `app` of its pods. */
  readonly name: string;
  readonly namespace?: string;
  readonly replicas?: number;
  readonly labels?: Json;
  /** In millicores: 250 by default. */
  readonly cpu?: number;
  readonly memory?: string;
  /** Whether its container has a readiness probe, as it does by default. */
  readonly hasProbe?: boolean;
  readonly nodeSelector?: Json;
  readonly tolerations?: readonly Json[];
  readonly affinity?: Json;
  /** The pods' annotations. */
  readonly annotations?: Json;
  /** The name of a claim that `Cluster.addVolume` has created. */
  readonly claim?: string;
  /** Merged into its container. */
  readonly container?: Json;
  /** Merged into the pods' `spec`. */
  readonly podSpec?: Json;
  /** Its pods' `managedFields`, which only the model lets a template set. */
  readonly managedFields?: Json[];
  /** Merged into the controller's `spec`. */
  readonly extra?: Json;
  /** Merged into the controller's `metadata`. */
  readonly metadata?: Json;
}

export type Limit = { minAvailable?: number | string; maxUnavailable?: number | string };

export const formatImage = (name: string, tag = "1") => `images.example/${name}:${tag}`;

export function buildPodTemplate(spec: WorkloadSpec): Json {
  const { name, labels, cpu = 250, memory, hasProbe = true, annotations, managedFields, ...rest } = spec;
  const { nodeSelector, tolerations, affinity, claim, container: containerFields, podSpec, ...others } = rest;
  const { namespace, replicas, extra, metadata, ...behaviour } = others;
  const container = {
    name: "main",
    image: formatImage(name),
    resources: { requests: { cpu: `${cpu}m`, memory } },
    readinessProbe: hasProbe ? { tcpSocket: { port: 8080 } } : undefined,
    ...containerFields,
  };
  const text = JSON.stringify(behaviour);
  return {
    metadata: {
      labels: { app: name, ...labels },
      annotations: text === "{}" ? annotations : { ...annotations, [BEHAVIOUR]: text },
      managedFields,
    },
    spec: {
      containers: [container],
      restartPolicy: "Always",
      nodeSelector,
      tolerations,
      affinity,
      volumes: claim && [{ name: "data", persistentVolumeClaim: { claimName: claim } }],
      ...podSpec,
    },
  };
}

type Named = Pick<WorkloadSpec, "name" | "namespace" | "metadata" | "extra">;

export function buildManifest(apiVersion: string, kind: string, named: Named, spec: Json): Json {
  const { name, namespace = "shop", metadata, extra } = named;
  const object = {
    apiVersion,
    kind,
    metadata: { name, namespace, ...metadata },
    spec: { ...spec, ...extra },
  };
  // This copies it, and drops what is undefined.
  return JSON.parse(JSON.stringify(object));
}

const buildSelectorAndTemplate = (spec: WorkloadSpec) => ({
  selector: { matchLabels: { app: spec.name } },
  template: buildPodTemplate(spec),
});

const createReplicatedBuilder = (kind: string) => (spec: WorkloadSpec) =>
  buildManifest("apps/v1", kind, spec, { replicas: spec.replicas ?? 1, ...buildSelectorAndTemplate(spec) });

const buildJobSpec = (spec: WorkloadSpec) => ({
  template: buildPodTemplate({ ...spec, podSpec: { restartPolicy: "Never", ...spec.podSpec } }),
});

export const buildDeployment = createReplicatedBuilder("Deployment");
export const buildStatefulSet = createReplicatedBuilder("StatefulSet");

export const buildDaemonSet = (spec: WorkloadSpec) =>
  buildManifest("apps/v1", "DaemonSet", spec, buildSelectorAndTemplate({ survivesBadPool: true, ...spec }));

export const buildJob = (spec: WorkloadSpec) => buildManifest("batch/v1", "Job", spec, buildJobSpec(spec));

/** Its schedule never triggers during a test. */
export const buildCronJob = (spec: WorkloadSpec) =>
  buildManifest("batch/v1", "CronJob", spec, {
    schedule: "0 3 29 2 *",
    jobTemplate: { spec: buildJobSpec(spec) },
  });

export function buildPod(spec: WorkloadSpec): Json {
  const template = buildPodTemplate(spec);
  return buildManifest(
    "v1",
    "Pod",
    { ...spec, metadata: { ...template.metadata, ...spec.metadata } },
    template.spec,
  );
}

/** The ReplicaSet of an Argo Rollout, which is named like a Deployment's. */
export const buildRolloutReplicaSet = (spec: WorkloadSpec) =>
  createReplicatedBuilder("ReplicaSet")({
    ...spec,
    metadata: {
      name: `${spec.name}-6c8f9d5b7`,
      ...buildOwnerMetadata("Rollout", spec.name, "argoproj.io/v1alpha1"),
    },
  });

export const buildBudget = (named: Named, limit: Limit, matchLabels: Json = { app: named.name }) =>
  buildManifest("policy/v1", "PodDisruptionBudget", named, { selector: { matchLabels }, ...limit });

/** Metadata that names an operator's object as the controller. Its kind is not installed, so nothing is garbage-collected. */
export const buildOwnerMetadata = (kind: string, name: string, apiVersion = "operators.example/v1") => ({
  ownerReferences: [{ apiVersion, kind, name, uid: `uid-of-${kind}-${name}`, controller: true }],
});

/** The configuration of a webhook that the pods behind a Service run. No pod can be created while it is down. */
export const buildPodWebhook = (service: string, namespace = "shop") => ({
  apiVersion: "admissionregistration.k8s.io/v1",
  kind: "ValidatingWebhookConfiguration",
  metadata: { name: service },
  webhooks: [
    {
      name: `${service}.example`,
      clientConfig: { service: { namespace, name: service } },
      rules: [{ apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE"], resources: ["pods"] }],
      objectSelector: { matchExpressions: [{ key: "app", operator: "NotIn", values: [service] }] },
      failurePolicy: "Fail",
      sideEffects: "None",
      admissionReviewVersions: ["v1"],
    },
  ],
});

export const buildService = (named: Named, type = "ClusterIP") =>
  buildManifest("v1", "Service", named, { type, selector: { app: named.name }, ports: [{ port: 8080 }] });

export const buildQuota = (hard: Json, namespace?: string) =>
  buildManifest("v1", "ResourceQuota", { name: "limits", namespace }, { hard });

/** No two of its pods may share a node, or a zone. */
export const buildAntiAffinity = (app: string, topologyKey = "kubernetes.io/hostname") => ({
  podAntiAffinity: {
    requiredDuringSchedulingIgnoredDuringExecution: [
      { labelSelector: { matchLabels: { app } }, topologyKey },
    ],
  },
});

export const buildHardSpread = (app: string, overrides: Json = {}) => ({
  topologySpreadConstraints: [
    {
      maxSkew: 1,
      topologyKey: "kubernetes.io/hostname",
      whenUnsatisfiable: "DoNotSchedule",
      labelSelector: { matchLabels: { app } },
      ...overrides,
    },
  ],
});

export const buildPriorityClass = (name: string, value: number, preemptionPolicy?: string) => ({
  apiVersion: "scheduling.k8s.io/v1",
  kind: "PriorityClass",
  metadata: { name },
  value,
  preemptionPolicy,
});

/** The part of a `WorkloadSpec` that mounts `volume`. */
export const withVolume = (volume: Json, mount: Json = {}) => ({
  container: { volumeMounts: [{ name: "data", mountPath: "/data", ...mount }] },
  podSpec: { volumes: [{ name: "data", ...volume }] },
});

const DISK_DRIVER = "pd.csi.storage.gke.io";

/** GKE's default StorageClass, with other `parameters`. */
export const buildStorageClass = (parameters: Json) => ({
  apiVersion: "storage.k8s.io/v1",
  kind: "StorageClass",
  metadata: { name: "standard-rwo" },
  provisioner: DISK_DRIVER,
  parameters,
});

/** A volume of that class, by default a Compute Engine disk, and the claim that is bound to it. */
export function buildBoundClaim(
  name: string,
  source: Json = { csi: { driver: DISK_DRIVER, volumeHandle: name } },
): Json[] {
  const common = { accessModes: ["ReadWriteOnce"], storageClassName: "standard-rwo" };
  const size = { storage: "1Gi" };
  const spec = { ...common, ...source, capacity: size, claimRef: { namespace: "shop", name } };
  return [
    { apiVersion: "v1", kind: "PersistentVolume", metadata: { name }, spec },
    buildManifest(
      "v1",
      "PersistentVolumeClaim",
      { name },
      { ...common, volumeName: name, resources: { requests: size } },
    ),
  ];
}
