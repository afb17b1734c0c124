// What a move does to other workloads and to data.
import {
  buildBoundClaim,
  buildDeployment,
  buildPriorityClass,
  buildService,
  buildStatefulSet,
  buildStorageClass,
  withVolume,
} from "../../fakes/kubernetes/manifests";
import type { Json } from "../../fakes/kubernetes/store";
import type { Case, Kubernetes } from "./case";
import { buildWebDeployment, createReadyCounts, FROM_ZERO, ON_DAVE } from "./common";
import { getAppLabel, isServing } from "./objects";

const HIGH = { podSpec: { priorityClassName: "high" } };

const buildQuorumMember = (name: string) => {
  const labels = { app: "quorum", member: name };
  return buildStatefulSet({ name, cpu: 0, labels, extra: { selector: { matchLabels: labels } } });
};

/** A label that an add-on sets, so the dry run cannot tell that the new nodes will lack it. */
const ADD_ON_LABEL = { "example.com/fast": "true" };

const OTHER_POOL = { "cloud.google.com/gke-nodepool": "other", "nodepool-name": "other" };

async function waitUntilServing(kubernetes: Kubernetes, app: string): Promise<void> {
  while (!(await kubernetes.listObjects("Pod")).some((pod) => getAppLabel(pod) === app && isServing(pod)))
    await kubernetes.sleepMs(250);
}

/** Lets `large` start on one node, and then relabels the second as a node of another pool. */
async function labelNodes(kubernetes: Kubernetes): Promise<void> {
  const [first, second] = (await kubernetes.listObjects("Node")).map(({ metadata }) => metadata.name);
  await kubernetes.patchObject("Node", first, { metadata: { labels: ADD_ON_LABEL } });
  await waitUntilServing(kubernetes, "large");
  await kubernetes.patchObject("Node", second, { metadata: { labels: { ...ADD_ON_LABEL, ...OTHER_POOL } } });
}

const listFailedPods = async (kubernetes: Kubernetes): Promise<Json[]> =>
  (await kubernetes.listObjects("Pod")).filter(({ status }) => status.phase === "Failed");

export const HARM_CASES: readonly Case[] = [
  {
    id: "harm 1",
    title: "a large pod of high priority beside two small ones, and a quorum of three StatefulSets",
    pool: { autoscaling: undefined },
    options: { allowDowntime: true, stableSeconds: 2 },
    objects: [
      buildPriorityClass("high", 1000),
      buildStatefulSet({ name: "large", cpu: 800, ...HIGH }),
      ...["member-a", "member-b", "member-c"].map(buildQuorumMember),
      ...["small-a", "small-b"].map((name) => buildDeployment({ name, cpu: 400 })),
      buildService({ name: "small-a" }),
    ],
    pods: {
      large: createReadyCounts(1, 0),
      quorum: createReadyCounts(3, 2),
      "small-a": createReadyCounts(1, 1),
      "small-b": createReadyCounts(1, 1),
    },
    expected: {
      end: "succeeds",
      interrupted: ["shop/large", "shop/member-a", "shop/member-b", "shop/member-c"],
      message: /Note: Deployment shop\/small-a may lose requests as it moves: it has no preStop pause\./,
    },
  },
  {
    id: "harm 2",
    title: "a moved pod preempts a workload in another pool, which then fits nowhere",
    edit: { ...FROM_ZERO, nodeConfig: { spot: true } },
    options: { podTimeoutMinutes: 0.3, stableSeconds: 2 },
    objects: [
      buildPriorityClass("high", 1000),
      buildDeployment({ name: "large", cpu: 800, nodeSelector: ADD_ON_LABEL, ...HIGH }),
      buildDeployment({ name: "victim", cpu: 800, nodeSelector: OTHER_POOL }),
    ],
    operators: [labelNodes],
    pods: { large: createReadyCounts(1, 1) },
    expected: {
      end: "fails",
      message:
        /shop\/large may preempt pods of Deployment shop\/victim[^]*shop\/victim lost 1 pod to preemption, and .*Unschedulable/,
    },
    afterApply: (kubernetes) => waitUntilServing(kubernetes, "victim"),
  },
  {
    id: "harm 3",
    title: "the new kubelets reject a pod",
    objects: [buildWebDeployment(3, { onSpot: { rejectedFor: "SysctlForbidden" } })],
    pods: { web: createReadyCounts(3, 2) },
    expected: {
      end: "fails",
      message: /shop\/web had \d+ pods rejected by the kubelet.*SysctlForbidden \(Pod was rejected/,
    },
    async afterApply(kubernetes, { log }) {
      const failedPods = await listFailedPods(kubernetes);
      expect(log).toContain(`Deployment shop/web has ${failedPods.length} Failed pods (web-`);
      const [, selector] = /kubectl delete pods -n shop --field-selector status.phase=Failed -l (\S+)/.exec(
        log,
      )!;
      const terms = selector!.split(",").map((term) => term.split("="));
      for (const { metadata } of failedPods)
        if (terms.every(([key, value]) => metadata.labels[key!] === value))
          await kubernetes.deletePod(metadata.name);
      expect(await listFailedPods(kubernetes)).toEqual([]);
    },
  },
  {
    id: "harm 4",
    title: "a hostPath with data, and a Persistent Disk onto N4",
    edit: { nodeConfig: { machineType: "n4-standard-2" } },
    options: { allowDowntime: true },
    objects: [
      buildStorageClass({ type: "pd-balanced" }),
      ...buildBoundClaim("data"),
      buildDeployment({ name: "db", claim: "data", ...ON_DAVE }),
      buildWebDeployment(2, withVolume({ hostPath: { path: "/mnt/uploads" } })),
    ],
    pods: { db: createReadyCounts(1, 1), web: createReadyCounts(2, 2) },
    expected: {
      end: "refused",
      message:
        /shop\/db has the volume shop\/data, a pd-balanced disk.*n4-standard-2[^]*shop\/web writes to the hostPath \/mnt\/uploads/,
    },
    async afterApply(_backend, { findings }) {
      expect(findings.filter(({ level }) => level === "error").map(({ id }) => id)).toEqual([
        "pods-stranded",
        "data-loss",
      ]);
    },
  },
];
