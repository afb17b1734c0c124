// Deployments that a rolling restart cannot move, or that change during one.
import { buildDeployment } from "../../fakes/kubernetes/manifests";
import type { Json } from "../../fakes/kubernetes/store";
import { type Case, type Kubernetes, NAMESPACE } from "./case";
import { buildWebDeployment, createReadyCounts, ON_DAVE } from "./common";

const hasReplicaFailure = ({ status }: Json): boolean =>
  status?.conditions?.some(({ type }: Json) => type === "ReplicaFailure");

/** Pod Security rejects every new pod, until `durationMs` after a Deployment has reported that. */
export async function rejectNewPods(kubernetes: Kubernetes, durationMs: number): Promise<void> {
  const enforceLevel = (level: string | null) =>
    kubernetes.patchObject("Namespace", NAMESPACE, {
      metadata: { labels: { "pod-security.kubernetes.io/enforce": level } },
    });
  await enforceLevel("restricted");
  while (!(await kubernetes.listObjects("Deployment")).some(hasReplicaFailure)) await kubernetes.sleepMs(250);
  await kubernetes.sleepMs(durationMs);
  await enforceLevel(null);
}

export const RESTART_CASES: readonly Case[] = [
  {
    id: "restarts 1",
    title: "maxSurge is 0, only a leader is Ready, and a restart's pod is rejected for 5 seconds",
    options: { allowDowntime: true, stableSeconds: 5 },
    objects: [
      buildWebDeployment(1),
      buildDeployment({
        name: "billing",
        ...ON_DAVE,
        extra: { strategy: { rollingUpdate: { maxSurge: 0, maxUnavailable: 1 } } },
      }),
      buildDeployment({ name: "scheduler", replicas: 3, electsLeader: true, ...ON_DAVE }),
    ],
    duringApply: (kubernetes) => rejectNewPods(kubernetes, 5000),
    pods: {
      web: createReadyCounts(1, 1),
      billing: createReadyCounts(1, 0),
      scheduler: { ...createReadyCounts(1, 0), total: 3 },
    },
    expected: { end: "succeeds", interrupted: ["shop/billing", "shop/scheduler"], message: /maxSurge is 0/ },
    async afterApply(backend) {
      const restarted = (await backend.listObjects("Deployment")).filter(
        ({ spec }) => spec.template.metadata.annotations?.["kubectl.kubernetes.io/restartedAt"],
      );
      expect(restarted.map(({ metadata }) => metadata.name)).toEqual(["web"]);
    },
  },
];
