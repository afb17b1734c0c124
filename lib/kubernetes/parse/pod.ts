import { posix } from "node:path";
import type {
  ContainerExit,
  LostPod,
  NotReadyCause,
  Pod,
  PodTemplate,
  ResourceList,
} from "../../scheduler/objects";
import { addResources, parseResourceList } from "../../scheduler/resources";
import type { V1ContainerStatus, V1Pod, V1PodSpec, V1PodStatus, V1PodTemplateSpec } from "./api-types";
import { hasCustomOwner, ownsSpecField, getOwner, getUid } from "./metadata";
import { parseRequirements } from "./requirements";

const NO_SPEC: V1PodSpec = { containers: [] };

export function parsePodTemplate(
  namespace = "",
  { metadata, spec = NO_SPEC }: V1PodTemplateSpec = {},
): PodTemplate {
  return {
    namespace,
    labels: deduplicateValue(metadata?.labels ?? {}),
    requirements: deduplicateValue(parseRequirements(spec)),
    claims:
      spec.volumes?.flatMap(({ persistentVolumeClaim: claim }) =>
        claim ? `${namespace}/${claim.claimName}` : [],
      ) ?? [],
    nodeName: spec.nodeName || undefined,
  };
}

/** Returns undefined for a finished pod, which reserves no capacity and needs no migration. */
export const parsePod = (raw: V1Pod): Pod | undefined =>
  raw.status?.phase === "Succeeded" || raw.status?.phase === "Failed" ? undefined : parseAnyPod(raw);

/** Returns undefined unless the pod was rejected or preempted. A node that shuts down rejects every pod, so that is ignored. */
export function parseLostPod(raw: V1Pod): LostPod | undefined {
  const { phase, reason = "", message = "", conditions = [] } = raw.status ?? {};
  // Only this prefix tells a rejection from an eviction, which can have the same reason.
  if (phase === "Failed" && message.startsWith("Pod was rejected") && reason !== "NodeShutdown")
    return { pod: parseAnyPod(raw), rejection: { reason, message } };
  // A kubelet preempts too, to admit a critical pod.
  const isPreempted =
    reason === "Preempting" ||
    conditions.some(
      (condition) => condition.reason === "PreemptionByScheduler" && condition.status === "True",
    );
  return isPreempted ? { pod: parseAnyPod(raw) } : undefined;
}

function parseAnyPod({ metadata = {}, spec = NO_SPEC, status = {} }: V1Pod): Pod {
  const { name = "", annotations = {}, managedFields = [] } = metadata;
  const template = parsePodTemplate(metadata.namespace, { metadata, spec });
  const { namespace, labels, requirements, claims, nodeName } = template;
  const { owner, ownerUid } = getOwner(metadata);
  const isOwnedBy = (kind: string): boolean => owner?.startsWith(`${kind} `) ?? false;

  const runsToCompletion =
    isOwnedBy("Job") || isOwnedBy("Pod") || (spec.restartPolicy ?? "Always") !== "Always";
  const isBoundByOperator =
    !runsToCompletion &&
    hasCustomOwner(metadata) &&
    managedFields.some((entry) => ownsSpecField(entry, "nodeName"));
  const ready = status.conditions?.find(({ type }) => type === "Ready");
  const isReady = ready?.status === "True";
  const containers = [...(status.initContainerStatuses ?? []), ...(status.containerStatuses ?? [])];
  return {
    uid: getUid(metadata),
    version: isReady ? undefined : metadata.resourceVersion,
    namespace,
    name,
    labels,
    requirements,
    claims,
    nodeName,
    owner: owner ?? `Pod ${namespace}/${name}`,
    ownerUid,
    belongsToNode:
      isBoundByOperator ||
      isOwnedBy("DaemonSet") ||
      isOwnedBy("Node") ||
      "kubernetes.io/config.mirror" in annotations,
    isBoundByOperator,
    createdAt: String(metadata.creationTimestamp),
    deletedAt: metadata.deletionTimestamp ? parseTimestamp(metadata.deletionTimestamp) : undefined,
    isReady,
    readyChangedAt: ready?.lastTransitionTime && String(ready.lastTransitionTime),
    hasLoadBalancerTimeout:
      status.conditions?.some(({ reason }) => reason === "LoadBalancerNegTimeout") ?? false,
    restarts: containers.reduce((sum, { restartCount }) => sum + (restartCount || 0), 0),
    lastExit: findLastExit(containers),
    notReadyCause: isReady ? undefined : findNotReadyCause(status),
    runsToCompletion,
    isSafeToEvict: annotations["cluster-autoscaler.kubernetes.io/safe-to-evict"] !== "false",
    priority: spec.priority ?? 0,
    canPreempt: spec.preemptionPolicy !== "Never",
    hasReadinessProbe:
      Boolean(spec.readinessGates?.length) ||
      spec.containers.some(({ readinessProbe, startupProbe }) => readinessProbe ?? startupProbe),
    hasPreStopHook: spec.containers.some(({ lifecycle }) => lifecycle?.preStop),
    writableVolumes: listWritableVolumes(namespace, spec),
    limits: sumLimits(spec),
  };
}

function listWritableVolumes(namespace: string, spec: V1PodSpec): Pod["writableVolumes"] {
  const { volumes = [], containers, initContainers = [] } = spec;
  const writable = volumes.flatMap(({ name, hostPath, persistentVolumeClaim: claim }) => {
    if (hostPath ? /Socket|Device/.test(hostPath.type ?? "") : !claim || claim.readOnly) return [];
    return [...initContainers, ...containers]
      .flatMap(({ volumeMounts = [] }) => volumeMounts)
      .filter((mount) => mount.name === name && !mount.readOnly)
      .map(({ subPath, subPathExpr }) =>
        hostPath
          ? { hostPath: posix.join(hostPath.path, subPath ?? subPathExpr ?? "") }
          : { claim: `${namespace}/${claim?.claimName}` },
      );
  });
  return writable.length > 0 ? writable : undefined;
}

/** The client's type is `Date`, but the JSON value is a string. */
const parseTimestamp = (timestamp: Date | undefined): number => Date.parse(String(timestamp));

function sumLimits({ containers = [], initContainers = [] }: V1PodSpec): ResourceList | undefined {
  const sidecars = initContainers.filter(({ restartPolicy }) => restartPolicy === "Always");
  let total: Record<string, number> | undefined;
  for (const { resources } of [...containers, ...sidecars])
    if (resources?.limits) total = addResources(total ?? {}, parseResourceList(resources.limits));
  return total;
}

function findLastExit(containers: readonly V1ContainerStatus[]): ContainerExit | undefined {
  let latest: ContainerExit | undefined;
  for (const { name, state, lastState } of containers) {
    // An init container that has succeeded also shows as terminated.
    const exit = state?.terminated?.exitCode ? state.terminated : lastState?.terminated;
    if (!exit) continue;
    const finishedAt = parseTimestamp(exit.finishedAt) || 0;
    if (latest && latest.at >= finishedAt) continue;
    const ranForMs = finishedAt - (parseTimestamp(exit.startedAt) || finishedAt);
    latest = { container: name, code: exit.exitCode, reason: exit.reason, at: finishedAt, ranForMs };
  }
  return latest;
}

function findNotReadyCause(podStatus: V1PodStatus): NotReadyCause | undefined {
  const { conditions = [], initContainerStatuses = [], containerStatuses = [] } = podStatus;
  const unfinished = initContainerStatuses.filter(({ state }) => state?.terminated?.exitCode !== 0);
  const causes = [...unfinished, ...containerStatuses].flatMap(({ name, state }): NotReadyCause | [] => {
    const { reason, message } = state?.waiting ?? state?.terminated ?? {};
    if (!reason || reason === "PodInitializing") return [];
    const hasCrashed = reason === "CrashLoopBackOff" || state?.terminated !== undefined;
    return { reason, message, container: name, hasCrashed };
  });
  const cause = causes.find(({ reason }) => reason !== "ContainerCreating") ?? causes[0];
  if (cause) return cause;
  const { reason, message } = conditions.find(({ status, reason }) => status === "False" && reason) ?? {};
  return reason ? { reason, message } : undefined;
}

/** The table is cleared at this size, so that it does not grow during a long move in a busy cluster. */
const MAX_INTERNED = 20_000;

const interned = new Map<string, unknown>();

/** Deduplicates equal values. A workload's pods share labels and requirements, which are most of their size. */
function deduplicateValue<T extends object>(value: T): T {
  const text = JSON.stringify(value);
  if (interned.size >= MAX_INTERNED) interned.clear();
  if (!interned.has(text)) interned.set(text, value);
  return interned.get(text) as T;
}
