// Workloads that are evaluated by their pod template, since they have no pod to move.
import type { PodInfo } from "../filters";
import type { PodTemplate, Snapshot, Toleration } from "../objects";
import type { Diagnosis } from "../problem";
import { type Destination, type NodesAndPools, type Placement, createProblems } from "./destination";
import { findUnsupportedDisk } from "./disks";
import { Feasibility } from "./feasibility";
import { groupClusterNodes, toPodInfo } from "./groups";

interface TemplatedWorkload {
  readonly key: string;
  readonly template: PodTemplate;
  /** Why it has no pods now, as a phrase that follows its name. */
  readonly idleReason?: string;
}

/** CronJobs, workloads that are scaled to zero, and any workload whose template names a node. */
export function checkTemplates(snapshot: Snapshot, destination: Destination, placement: Placement): void {
  const cronJobs = [...snapshot.cronJobs.values()].map((cronJob): TemplatedWorkload =>
    cronJob.isSuspended ? { ...cronJob, idleReason: "is suspended" } : cronJob,
  );
  const controllers = [...snapshot.controllers.values()].map((controller): TemplatedWorkload =>
    controller.replicas === 0 ? { ...controller, idleReason: "is scaled to zero" } : controller,
  );
  const replicaSets = [...snapshot.replicaSets.values()].flatMap(({ key, owner, template }) =>
    template ? { key: owner ?? key, template } : [],
  );
  const reportProblems = ({ key, idleReason }: TemplatedWorkload, diagnoses: readonly Diagnosis[]): void => {
    if (!idleReason) return void placement.unschedulable.push(...createProblems([key], diagnoses));
    const idleDiagnoses = diagnoses.map(({ reason, fix }) => ({
      reason: `${idleReason}, and could not start again: it ${reason}`,
      fix,
    }));
    placement.warnings.push(...createProblems([key], idleDiagnoses));
  };

  const removedNodes = new Set(destination.source.nodes.map(({ name }) => name));
  for (const { name } of destination.nodes) removedNodes.delete(name);
  for (const workload of [...cronJobs, ...controllers, ...replicaSets, ...snapshot.daemonSets.values()]) {
    const { nodeName } = workload.template;
    if (nodeName === undefined || !removedNodes.has(nodeName)) continue;
    const fix = "replace nodeName with a nodeSelector, and roll that out first";
    reportProblems(workload, [{ reason: `names the old node ${nodeName} in its pod template`, fix }]);
  }

  // A template that names a node bypasses the scheduler.
  const waiting = [...cronJobs, ...controllers.filter(({ idleReason }) => idleReason)]
    .filter(({ template }) => template.nodeName === undefined)
    .map((workload) => ({ workload, info: toAdmittedPodInfo(workload.template, snapshot) }));
  if (waiting.length === 0) return;
  const infos = waiting.map(({ info }) => info);
  const before = groupClusterNodes(infos, getSourcePools(destination));
  const after = groupClusterNodes(infos, destination);
  for (const { workload, info } of waiting) {
    const onOldNodes = new Feasibility(info, before);
    if (onOldNodes.nodeGroups.length === 0) continue;
    const afterwards = new Feasibility(info, after);
    if (afterwards.nodeGroups.length > 0) {
      placement.inconclusive.push(...createProblems([workload.key], afterwards.inconclusive));
      const findDisk = ({ nodeGroups }: Feasibility): ReturnType<typeof findUnsupportedDisk> =>
        findUnsupportedDisk(workload.template, nodeGroups, destination.preferred, snapshot);
      const disk = findDisk(onOldNodes) ? undefined : findDisk(afterwards);
      if (disk?.isCertain) reportProblems(workload, [disk]);
      else if (disk) placement.inconclusive.push(...createProblems([workload.key], [disk]));
      continue;
    }
    const diagnoses = afterwards.explainFailure(destination.preferred);
    if (onOldNodes.inconclusive.length === 0) reportProblems(workload, diagnoses);
    else placement.inconclusive.push(...createProblems([workload.key], diagnoses.map(mayNeedOldPool)));
  }
}

const mayNeedOldPool = ({ reason, fix }: Diagnosis): Diagnosis => ({
  reason: `may or may not be able to run on the old pool, and ${reason}`,
  fix,
});

/** The old pools as they were before anything cordoned them or paused their autoscaling. */
const getSourcePools = ({ source }: Destination): NodesAndPools => ({
  nodes: source.nodes.map((node) => ({ ...node, isCordoned: false })),
  pools: source.pools.map((pool) => ({ ...pool, maxPerZone: Infinity, maxTotal: Infinity })),
  preferred: undefined,
});

/** Mimics the ExtendedResourceToleration plugin: a pod that requests a device tolerates the node taint of that name. */
function toAdmittedPodInfo(template: PodTemplate, snapshot: Snapshot): PodInfo {
  const { tolerations = [], requests, hasRuntimeClass } = template.requirements;
  const forDevices = Object.keys(requests)
    .filter((resource) => resource.includes("/"))
    .map((key): Toleration => ({ key, operator: "Exists", effect: "NoSchedule" }));
  return {
    ...toPodInfo(template, snapshot),
    tolerations: [...tolerations, ...forDevices],
    mayGainTolerations: hasRuntimeClass,
  };
}
