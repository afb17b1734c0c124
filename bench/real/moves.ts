// Moves the same workloads off a pool in three ways, each on a real control plane of its own.
import { availableParallelism } from "node:os";
import { resolve } from "node:path";
import { NAMESPACE } from "../../test/migration/cases/case";
import { getNodePool, isServing } from "../../test/migration/cases/objects";
import { buildBudget, buildDeployment } from "../../test/fakes/kubernetes/manifests";
import { RealCluster } from "../../test/real/cluster";
import { getObjectPath } from "../../test/real/control-plane";
import { CLUSTER_ID } from "../../test/real/gke/node-pools";
import { getKubernetesProgram } from "../../test/real/support/tools";
import { waitUntil } from "../../test/real/support/wait";
import { recordMinReady, startWorkloads } from "../../test/real/support/workloads";
import { runProgram } from "../../test/fakes/terraform/run";
import { reportRatio } from "../measure";

const [DEPLOYMENTS, REPLICAS, NODES] = [50, 12, 20];
const POD_START_MS = 10_000;
const MIN_READY = 9;

interface Move {
  /** Excluded from the measured time. */
  readonly prepare?: (cluster: RealCluster) => Promise<unknown>;
  readonly command: () => [program: string, ...args: string[]];
}

const MIGRATE: Move = {
  command: () => [
    resolve("dist/cli/main.js"),
    "migrate",
    "--from=blue",
    "--to=green",
    `--cluster=${CLUSTER_ID}`,
    // No container runs, so the command asks the API server whether a Deployment has a Ready pod.
    `--verify=${getKubernetesProgram("kubectl")} get deployment web-0 --namespace=${NAMESPACE} --output=jsonpath={.status.readyReplicas} | grep -q '[1-9]'`,
  ],
};

const RESTART: Move = {
  prepare: ({ client, kubelets }) =>
    Promise.all(
      [...kubelets.nodes.values()]
        .filter((node) => getNodePool(node) === "blue")
        .map((node) => client.patchObject(getObjectPath(node), { spec: { unschedulable: true } })),
    ),
  command: () => [
    getKubernetesProgram("kubectl"),
    "rollout",
    "restart",
    "deployment",
    `--namespace=${NAMESPACE}`,
  ],
};

const DRAIN: Move = {
  command: () => [getKubernetesProgram("kubectl"), "drain", "--selector=cloud.google.com/gke-nodepool=blue"],
};

async function addPool({ workspace, kubelets }: RealCluster, name: string): Promise<void> {
  const nodePool = { name, initialNodeCount: NODES, config: { machineType: "e2-standard-8" } };
  workspace.gke.handleRequest("POST", `/v1/${CLUSTER_ID}/nodePools`, { nodePool });
  await waitUntil(`the nodes of ${name}`, () => {
    const nodes = [...kubelets.nodes.values()].filter((node) => getNodePool(node) === name);
    // The not-ready node taint is removed shortly after the node becomes Ready.
    return nodes.filter((node) => isServing(node) && !node.spec.taints).length === NODES;
  });
}

function hasMoved({ kubelets: { nodes, pods } }: RealCluster): boolean {
  const isServingOnGreen = [...pods.values()].map(
    (pod) => isServing(pod) && getNodePool(nodes.get(pod.spec.nodeName)) === "green",
  );
  return isServingOnGreen.filter(Boolean).length === DEPLOYMENTS * REPLICAS;
}

interface Measurement {
  readonly seconds: number;
  readonly minReady: number;
  /** The seconds at which each pod on the old pool was stopped, and each on the new pool became Ready. */
  readonly stopTimes: number[];
  readonly readyTimes: number[];
}

/** Samples the kubelets' pods, since another watch would load the control plane. */
function recordPodTimes({
  background,
  kubelets,
}: RealCluster): Record<"stopped" | "ready", Map<string, number>> {
  const times = { stopped: new Map<string, number>(), ready: new Map<string, number>() };
  background.setRepeatingTimer(100, () => {
    for (const [uid, pod] of kubelets.pods) {
      const isReadyOnGreen = isServing(pod) && getNodePool(kubelets.nodes.get(pod.spec.nodeName)) === "green";
      const record = pod.metadata.deletionTimestamp
        ? times.stopped
        : isReadyOnGreen
          ? times.ready
          : undefined;
      if (record && !record.has(uid)) record.set(uid, performance.now());
    }
  });
  return times;
}

function reportProfile(name: string, { seconds, stopTimes, readyTimes }: Measurement): void {
  const milestones = {
    "first pod stopped": stopTimes[0],
    "first Ready": readyTimes[0],
    [`${DEPLOYMENTS} Ready`]: readyTimes[DEPLOYMENTS - 1],
    "last pod stopped": stopTimes.at(-1),
    "last Ready": readyTimes.at(-1),
    ended: seconds,
  };
  const parts = Object.entries(milestones).map(([milestone, time]) => `${milestone} ${time?.toFixed(1)} s`);
  console.log(`  ${name}: ${parts.join(", ")}`);
}

/** Times a move from the start of its command until that has ended and every pod is Ready on the new pool. */
const measureMove = ({ prepare, command }: Move): Promise<Measurement> =>
  RealCluster.withCluster(async (cluster) => {
    await addPool(cluster, "blue");
    const workloads = Array.from({ length: DEPLOYMENTS }, (_, index) => {
      const spec = { name: `web-${index}`, replicas: REPLICAS, startMs: POD_START_MS };
      return [buildDeployment(spec), buildBudget(spec, { maxUnavailable: "25%" })];
    });
    await startWorkloads(cluster, workloads.flat());
    await addPool(cluster, "green");
    cluster.addKubeconfig();
    await prepare?.(cluster);
    const minReady = await recordMinReady(cluster);
    const { stopped, ready } = recordPodTimes(cluster);

    const [program, ...args] = command();
    const start = performance.now();
    const { code, stdout, stderr } = await runProgram(program, args, { env: cluster.workspace.env });
    if (code !== 0) throw new Error(`${program} failed:\n${stderr}${stdout}`);
    await waitUntil("every pod to move", () => hasMoved(cluster));
    const toSeconds = (time: number): number => (time - start) / 1000;
    return {
      seconds: toSeconds(performance.now()),
      stopTimes: [...stopped.values()].map(toSeconds),
      readyTimes: [...ready.values()].map(toSeconds),
      minReady: Math.min(...Object.values(minReady)),
    };
  });

async function main(): Promise<void> {
  // The tests give each program of a control plane one thread, since they run many at once.
  process.env.GOMAXPROCS = String(availableParallelism());
  console.log(
    `A migration of ${DEPLOYMENTS} Deployments of ${REPLICAS} pods off ${NODES} nodes, on real Kubernetes`,
  );
  const [migrate, restart, drain] = [
    await measureMove(MIGRATE),
    await measureMove(RESTART),
    await measureMove(DRAIN),
  ];
  for (const [name, measurement] of Object.entries({ migrate, restart, drain }))
    reportProfile(name, measurement);
  reportRatio("time / kubectl rollout restart", migrate.seconds, restart.seconds, "s", 1.1);
  reportRatio("time / kubectl drain", migrate.seconds, drain.seconds, "s", 0.5);
  reportRatio(`${MIN_READY} / a workload's minimum Ready pods`, MIN_READY, migrate.minReady, "", 1);
}

void main();
