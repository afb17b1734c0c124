// Parses API objects, other than pods, their controllers and volumes, into the types of scheduler/objects/.
import { findPoolName } from "../../scheduler/labels";
import type { Node, PodDisruptionBudget, ResourceQuota } from "../../scheduler/objects";
import { parseResourceList } from "../../scheduler/resources";
import type * as k8s from "./api-types";
import { parseSelector } from "./requirements";

export function parseNode({ metadata = {}, spec = {}, status = {} }: k8s.V1Node): Node {
  const { name = "", labels = {}, annotations = {} } = metadata;
  const ready = status.conditions?.find(({ type }) => type === "Ready")?.status;
  return {
    name,
    pool: findPoolName(labels),
    providerId: spec.providerID,
    labels,
    annotations,
    taints: spec.taints ?? [],
    allocatable: parseResourceList(status.allocatable),
    isCordoned: spec.unschedulable === true,
    state: ready === "True" ? "ready" : ready === "Unknown" ? "unreachable" : "unready",
  };
}

export function parsePodDisruptionBudget(pdb: k8s.V1PodDisruptionBudget): PodDisruptionBudget {
  const { metadata = {}, spec = {}, status } = pdb;
  return {
    namespace: metadata.namespace ?? "",
    name: metadata.name ?? "",
    selector: parseSelector(spec.selector),
    minAvailable: spec.minAvailable,
    maxUnavailable: spec.maxUnavailable,
    expectedPods: status?.expectedPods ?? 0,
    // With no status yet, the eviction is tried, and the API server decides.
    disruptionsAllowed: status?.disruptionsAllowed ?? Infinity,
    isOwnedByOperator: Boolean(metadata.ownerReferences?.length),
  };
}

const QUOTA_ALIASES: Readonly<Record<string, string>> = {
  "count/pods": "pods",
  cpu: "requests.cpu",
  memory: "requests.memory",
  "ephemeral-storage": "requests.ephemeral-storage",
};

export function parseQuota({ metadata, spec, status }: k8s.V1ResourceQuota): ResourceQuota {
  const remaining: Record<string, number> = {};
  for (const [quotaKey, hard] of Object.entries(spec?.hard ?? {})) {
    const name = QUOTA_ALIASES[quotaKey] ?? quotaKey;
    const resource = name.replace(/^(requests|limits)\./, "");
    const parseAmount = (quantity = "0"): number =>
      parseResourceList({ [resource]: quantity })[resource] ?? 0;
    const unused = parseAmount(hard) - parseAmount(status?.used?.[quotaKey]);
    remaining[name] = Math.min(remaining[name] ?? Infinity, unused);
  }
  return {
    name: metadata?.name ?? "",
    isScoped: Boolean(spec?.scopes?.length || spec?.scopeSelector),
    remaining,
  };
}
