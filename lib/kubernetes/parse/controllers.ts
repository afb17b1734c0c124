// Parses the controllers that create pods from a template.
import { createHash } from "node:crypto";
import type {
  Controller,
  CronJob,
  DaemonSet,
  ReplicaFailure,
  ReplicaSet,
  Rollout,
  TemporaryField,
} from "../../scheduler/objects";
import { parseResourceList } from "../../scheduler/resources";
import type * as k8s from "./api-types";
import { parseJsonAnnotation, ownsSpecField, getOwner, getNamespacedName } from "./metadata";
import { parsePodTemplate } from "./pod";
import { parseRestartRecords, withDefaults } from "./restart-records";

export const RESTARTED_AT = "kubectl.kubernetes.io/restartedAt";

function parseController(kind: string, { metadata, spec }: k8s.V1Deployment | k8s.V1StatefulSet): Controller {
  return {
    key: `${kind} ${getNamespacedName(metadata)}`,
    uid: metadata?.uid,
    owner: getOwner(metadata).owner,
    replicas: spec?.replicas ?? 1,
    minReadySeconds: spec?.minReadySeconds ?? 0,
    template: parsePodTemplate(metadata?.namespace, spec?.template),
    isCloudManaged: isCloudManaged(metadata),
  };
}

/** Users install workloads in kube-system too, so there only the addon manager's label identifies an add-on. */
const isCloudManaged = ({ namespace = "", labels = {} }: k8s.V1ObjectMeta = {}): boolean =>
  namespace === "kube-system"
    ? "addonmanager.kubernetes.io/mode" in labels
    : /^gke-managed-|^(gke-)?gmp-system$/.test(namespace);

export const parseStatefulSet = (raw: k8s.V1StatefulSet): Controller => ({
  ...parseController("StatefulSet", raw),
  isOrdered: raw.spec?.podManagementPolicy !== "Parallel",
});

export const parseDeployment = (raw: k8s.V1Deployment): Controller => ({
  ...parseController("Deployment", raw),
  rollout: parseRollout(raw),
});

function parseRollout({ metadata = {}, spec, status = {} }: k8s.V1Deployment): Rollout {
  const rollingUpdate =
    spec?.strategy?.type === "Recreate" ? undefined : withDefaults(spec?.strategy?.rollingUpdate);
  const isObserved = (status.observedGeneration ?? Infinity) >= (metadata.generation ?? 0);
  const failure = status.conditions?.find(
    ({ type, status }) => type === "ReplicaFailure" && status === "True",
  );
  return {
    rollingUpdate,
    progressDeadlineSeconds: spec?.progressDeadlineSeconds ?? 600,
    generation: metadata.generation ?? 0,
    isPaused: spec?.paused ?? false,
    isObserved,
    isUnfinished: !isObserved || (status.updatedReplicas ?? 0) < (status.replicas ?? 0),
    restartedAt: spec?.template.metadata?.annotations?.[RESTARTED_AT],
    templateHash: hashTemplate(spec?.template),
    replicaFailure: failure && parseReplicaFailure(failure.message ?? ""),
    gitOps: parseGitOps(metadata, {
      strategy: rollingUpdate?.maxSurge !== "25%" || rollingUpdate.maxUnavailable !== "25%",
      minReadySeconds: Boolean(spec?.minReadySeconds),
    }),
    ...parseRestartRecords(metadata, rollingUpdate, spec?.minReadySeconds ?? 0),
  };
}

/** The condition has only the API server's text: `exceeded quota: NAME, requested: …, used: pods=2, limited: pods=2`. */
function parseReplicaFailure(message: string): ReplicaFailure {
  const [, used, limited] = /exceeded quota: .*, used: (\S+), limited: (\S+)/.exec(message) ?? [];
  const parseAmounts = (list: string): [resource: string, amount: number][] => {
    const quantities = list.split(",").map((pair) => pair.split("=") as [string, string]);
    return Object.entries(parseResourceList(Object.fromEntries(quantities)));
  };
  const limits = new Map(parseAmounts(limited ?? ""));
  const isFreedByEviction =
    used !== undefined &&
    parseAmounts(used).every(([resource, amount]) => amount <= (limits.get(resource) ?? 0));
  return { message, isFreedByEviction };
}

/** Omits what a restart and the Deployment controller add, so a ReplicaSet's hash equals its Deployment's. */
function hashTemplate({ metadata, spec }: k8s.V1PodTemplateSpec = {}): string {
  const { "pod-template-hash": _hash, ...labels } = metadata?.labels ?? {};
  const { [RESTARTED_AT]: _restartedAt, ...annotations } = metadata?.annotations ?? {};
  return createHash("sha256")
    .update(JSON.stringify([labels, annotations, spec]))
    .digest("hex")
    .slice(0, 16);
}

export function parseReplicaSet({ metadata, spec }: k8s.V1ReplicaSet): ReplicaSet {
  const replicas = spec?.replicas ?? 1;
  return {
    key: `ReplicaSet ${getNamespacedName(metadata)}`,
    ...getOwner(metadata),
    replicas,
    minReadySeconds: spec?.minReadySeconds ?? 0,
    ...(replicas > 0 && {
      template: parsePodTemplate(metadata?.namespace, spec?.template),
      templateHash: hashTemplate(spec?.template),
    }),
  };
}

export const parseDaemonSet = ({ metadata, spec }: k8s.V1DaemonSet): DaemonSet => ({
  key: `DaemonSet ${getNamespacedName(metadata)}`,
  minReadySeconds: spec?.minReadySeconds ?? 0,
  template: parsePodTemplate(metadata?.namespace, spec?.template),
});

export const parseCronJob = ({ metadata, spec }: k8s.V1CronJob): CronJob => ({
  key: `CronJob ${getNamespacedName(metadata)}`,
  isSuspended: spec?.suspend ?? false,
  template: parsePodTemplate(metadata?.namespace, spec?.jobTemplate.spec?.template),
});

/** How each tool marks what it manages: the keys of its labels and annotations, and its field managers. */
const TOOLS = [
  { tool: "Argo CD", key: /^argocd\.argoproj\.io\//, manager: /^argocd/ },
  { tool: "Flux", key: /^(kustomize|helm)\.toolkit\.fluxcd\.io\//, manager: /^(kustomize|helm)-controller$/ },
];

const LAST_APPLIED = "kubectl.kubernetes.io/last-applied-configuration";

/**
 * A GitOps tool may revert a field that it declares. It declares one that differs from the default, or that shows in
 * the last applied configuration or in a server-side apply.
 */
function parseGitOps(
  metadata: k8s.V1ObjectMeta,
  differsFromDefault: Readonly<Record<TemporaryField, boolean>>,
): Rollout["gitOps"] {
  const { labels, annotations, managedFields = [] } = metadata;
  const keys = Object.keys({ ...labels, ...annotations });
  const match = TOOLS.find(
    ({ key, manager }) =>
      keys.some((metadataKey) => key.test(metadataKey)) ||
      managedFields.some((entry) => manager.test(entry.manager ?? "")),
  );
  if (!match) return undefined;

  const applied = parseJsonAnnotation<{ spec: Record<string, unknown> }>(metadata, LAST_APPLIED)?.spec;
  const declares = (["strategy", "minReadySeconds"] as const).filter(
    (field) =>
      differsFromDefault[field] ||
      applied?.[field] !== undefined ||
      managedFields.some((entry) => entry.operation === "Apply" && ownsSpecField(entry, field)),
  );
  return { tool: match.tool, declares };
}
