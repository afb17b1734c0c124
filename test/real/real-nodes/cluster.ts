import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { type ProcessResult, runProgram } from "../../fakes/terraform/run";
import { NAMESPACE } from "../../migration/cases/case";
import { isReady, isServing } from "../../migration/cases/objects";
import { type Client, ControlPlane, type Json, RUNNER_TOKEN } from "../control-plane";
import type { Daemon } from "../support/daemon";
import { getKubernetesProgram } from "../support/tools";
import { waitUntil } from "../support/wait";
import { PODS } from "../support/workloads";
import { API_SERVER_URL, BRIDGE_ADDRESS, Network } from "./network";
import { type NodeOptions, startNode } from "./node";
import { copyPrograms } from "./programs";

/** The prerequisite of real nodes that isolated.sh found missing, if any. */
export const SKIP_REASON = process.env.KEEPERS_REAL_NODES_SKIP_REASON;

export const POOL_LABEL = "cloud.google.com/gke-nodepool";

const NODES = "/api/v1/nodes";

/** With these values at 0, it writes no kernel setting that is shared with the machine. */
const KUBE_PROXY_COMMAND = [
  "kube-proxy",
  "--kubeconfig=../kubeconfig",
  "--hostname-override=client",
  "--proxy-mode=nftables",
  "--conntrack-max-per-core=0",
  "--conntrack-tcp-timeout-established=0",
  "--conntrack-tcp-timeout-close-wait=0",
  "--oom-score-adj=0",
];

/** A real control plane whose nodes run real kubelets and containers. One kube-proxy serves the clients on the bridge. */
export class RealNodeCluster {
  /** The caller must call `stopCluster`. */
  static async startCluster(): Promise<RealNodeCluster> {
    const cluster = new RealNodeCluster(await ControlPlane.startControlPlane());
    try {
      await cluster.startNetwork();
      return cluster;
    } catch (error) {
      await cluster.stopCluster();
      throw error;
    }
  }

  readonly network = new Network();
  /** Has administrator permissions. */
  readonly client: Client;
  /** The existing pods by name, from a watch. */
  readonly pods = new Map<string, Json>();
  /** The last state of every pod since `deleteWorkloadsAndNodes`, by name. */
  readonly podHistory = new Map<string, Json>();

  private readonly directory = mkdtempSync(join(tmpdir(), "keepers-nodes-"));
  /** A user's environment, with kubectl and a kubeconfig whose context is "real". */
  readonly userEnv = {
    PATH: `${dirname(getKubernetesProgram("kubectl"))}:${process.env.PATH}`,
    HOME: this.directory,
    KUBECONFIG: join(this.directory, "user.kubeconfig"),
    GOOGLE_OAUTH_ACCESS_TOKEN: RUNNER_TOKEN,
  };
  private readonly nodes = new Map<string, Daemon>();
  private proxy?: Daemon;
  private nodeEnv: NodeJS.ProcessEnv = {};
  private nextNodeIndex = 1;

  private constructor(readonly plane: ControlPlane) {
    this.client = plane.client;
  }

  /** Starts the nodes `POOL-1` to `POOL-nodeCount`, and resolves once pods can be scheduled on them. */
  async startPool(pool: string, nodeCount: number, options: NodeOptions = {}): Promise<void> {
    const labels = { ...options.labels, [POOL_LABEL]: pool };
    for (let number = 1; number <= nodeCount; number++) {
      const spec = { ...options, labels, name: `${pool}-${number}`, index: this.nextNodeIndex++ };
      const directory = join(this.directory, `node-${spec.index}`);
      this.nodes.set(spec.name, startNode(spec, this.network, directory, this.nodeEnv));
    }
    await this.waitForCondition(`the nodes of ${pool}`, async () => {
      const nodes = await this.listNodes(pool);
      return nodes.filter((node) => isReady(node) && !node.spec.taints).length === nodeCount;
    });
  }

  listNodes(pool: string): Promise<Json[]> {
    return this.client.listObjects(`${NODES}?labelSelector=${POOL_LABEL}=${pool}`);
  }

  /** Creates the objects, and waits until every replica is Ready. */
  async startWorkloads(objects: Json[]): Promise<void> {
    for (const object of objects) await this.client.createObject(object);
    const replicaCount = objects.reduce((sum: number, { spec }: Json) => sum + (spec.replicas ?? 0), 0);
    await this.waitForCondition("the pods", () => this.servingPods.length === replicaCount);
  }

  get servingPods(): Json[] {
    return [...this.pods.values()].filter(isServing);
  }

  /** Runs a program in `userEnv`. */
  runCommand(program: string, ...args: string[]): Promise<ProcessResult> {
    return runProgram(program, args, { cwd: this.directory, env: this.userEnv });
  }

  /** Like `waitUntil`, but it fails at once, with the log, if a node or kube-proxy has exited. */
  async waitForCondition(description: string, isMet: () => boolean | Promise<boolean>): Promise<void> {
    await waitUntil(description, () => {
      for (const daemon of [this.proxy, ...this.nodes.values()]) daemon?.requireRunning();
      return isMet();
    });
  }

  /** Returns the cluster to the state in which it started. */
  async deleteWorkloadsAndNodes(): Promise<void> {
    await Promise.all([...this.nodes.values()].map((node) => node.killProcess()));
    this.nodes.clear();
    await this.client.deletePath(`${NODES}?labelSelector=${POOL_LABEL}`);
    const collections = [
      `/api/v1/namespaces/${NAMESPACE}/services`,
      `/apis/policy/v1/namespaces/${NAMESPACE}/poddisruptionbudgets`,
      `/apis/apps/v1/namespaces/${NAMESPACE}/deployments`,
      `/apis/apps/v1/namespaces/${NAMESPACE}/replicasets`,
      PODS,
    ];
    // A controller may create an object just after its own deletion.
    await waitUntil("the pods to be deleted", async () => {
      for (const path of collections) await this.client.deletePath(path, { gracePeriodSeconds: 0 });
      return this.pods.size === 0;
    });
    this.podHistory.clear();
  }

  async stopCluster(): Promise<void> {
    await Promise.all([this.proxy, ...this.nodes.values()].map((daemon) => daemon?.killProcess()));
    this.network.closeNetwork();
    await this.plane.stopDaemons();
    rmSync(this.directory, { recursive: true, force: true });
  }

  private async startNetwork(): Promise<void> {
    const { client, directory, network, plane } = this;
    await plane.grantRunnerAccess();
    await network.createBridge(plane.endpoint);

    writeFileSync(this.userEnv.KUBECONFIG, plane.createKubeconfig());
    const kubeconfig = JSON.parse(plane.createKubeconfig());
    Object.assign(kubeconfig.clusters[0].cluster, { server: API_SERVER_URL, "tls-server-name": "127.0.0.1" });
    this.nodeEnv = { ...copyPrograms(directory), KUBECONFIG: join(directory, "kubeconfig") };
    writeFileSync(this.nodeEnv.KUBECONFIG!, JSON.stringify(kubeconfig));
    mkdirSync(join(directory, "proxy"));
    network.grantOwnership(directory);

    // kube-proxy reads its address from a Node. That has no capacity, so no pod is scheduled on it.
    await client.createObject({
      apiVersion: "v1",
      kind: "Node",
      metadata: { name: "client" },
      status: { addresses: [{ type: "InternalIP", address: BRIDGE_ADDRESS }] },
    });
    this.proxy = network.startDaemon(KUBE_PROXY_COMMAND, join(directory, "proxy"), this.nodeEnv);

    await client.createObject({ apiVersion: "v1", kind: "Namespace", metadata: { name: NAMESPACE } });
    await client.watchCollection(PODS, (type, pod) => {
      this.podHistory.set(pod.metadata.name, pod);
      if (type === "DELETED") this.pods.delete(pod.metadata.name);
      else this.pods.set(pod.metadata.name, pod);
    });
  }
}
