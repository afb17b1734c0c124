import { createServer } from "node:https";
import { json } from "node:stream/consumers";
import { Handover, type HandoverMigrateOptions } from "cdktf-keepers";
import { type Backend, type Case, type Kind, NAMESPACE, getPoolProps } from "../migration/cases";
import { Authority } from "../fakes/kubernetes/authority";
import { createPlainPool, createSafePool } from "../support/pools";
import { runKeepers } from "../support/project";
import { POOL } from "../fakes/terraform/google/cloud";
import { RealCluster } from "./cluster";
import { ignoreStatuses, type Json } from "./control-plane";
import { withServerDefaults, ZONE } from "./gke/node-pools";
import { startServer, type RunningServer } from "./gke/server";
import { createMachine } from "./nodes/machines";
import { waitUntil } from "./support/wait";
import type { RealWorkspace } from "./workspace";

const COLLECTIONS: Record<Kind, string> = {
  Namespace: "/api/v1/namespaces",
  Node: "/api/v1/nodes",
  Pod: `/api/v1/namespaces/${NAMESPACE}/pods`,
  Deployment: `/apis/apps/v1/namespaces/${NAMESPACE}/deployments`,
  ReplicaSet: `/apis/apps/v1/namespaces/${NAMESPACE}/replicasets`,
  StatefulSet: `/apis/apps/v1/namespaces/${NAMESPACE}/statefulsets`,
  PodDisruptionBudget: `/apis/policy/v1/namespaces/${NAMESPACE}/poddisruptionbudgets`,
};

/** Runs the cases with real Terraform, the real providers and a real control plane. */
export class RealBackend implements Backend {
  /** Creates a backend for the duration of `work`. The case's options override the handover's `defaults`. */
  static withBackend<T>(
    { runner }: Pick<Case, "runner">,
    defaults: HandoverMigrateOptions,
    work: (backend: RealBackend) => Promise<T>,
  ): Promise<T> {
    return RealCluster.withCluster(
      (cluster) => {
        const backend = new RealBackend(cluster, defaults);
        return work(backend).finally(() => backend.webhook?.stopServer());
      },
      { rules: runner?.rules, hasCloudPools: !runner?.otherClusterWith },
    );
  }

  private webhook: RunningServer | undefined;
  private isAutoscaled = false;

  private constructor(
    readonly cluster: RealCluster,
    private readonly defaults: HandoverMigrateOptions,
  ) {}

  sleepMs(ms: number): Promise<void> {
    return new Promise((resolve) => this.cluster.background.setTimer(ms, resolve));
  }

  listObjects(kind: Kind): Promise<Json[]> {
    return this.cluster.client.listObjects(COLLECTIONS[kind]);
  }

  async createObject(manifest: Json, fieldManager?: string): Promise<void> {
    const { plane, client } = this.cluster;
    await (fieldManager ? plane.createClient(fieldManager) : client).createObject(manifest);
    if (manifest.kind !== "ResourceQuota") return;
    // A quota limits nothing until its controller has filled in its status.
    const path = `/api/v1/namespaces/${NAMESPACE}/resourcequotas/${manifest.metadata.name}`;
    await waitUntil("the quota", async () => (await client.getObject(path)).status.used);
  }

  async patchObject(kind: Kind, name: string, patch: Json): Promise<void> {
    await this.cluster.client.patchObject(`${COLLECTIONS[kind]}/${name}`, patch).catch(ignoreStatuses(404));
  }

  deletePod(name: string): Promise<void> {
    return this.cluster.client.deletePath(`${COLLECTIONS.Pod}/${name}`);
  }

  watchObjects(kind: Kind, listener: (object: Json, isDeleted: boolean) => void): Promise<void> {
    return this.cluster.client.watchCollection(COLLECTIONS[kind], (type, object) =>
      listener(object, type === "DELETED"),
    );
  }

  async registerEvictionWebhook(review: (podName: string) => string | undefined): Promise<void> {
    const authority = new Authority("webhook");
    this.webhook = await startServer(
      createServer(authority.createCertificate(), async (incoming, serverResponse) => {
        const { request, ...envelope }: Json = await json(incoming);
        const message = review(request.name);
        const response = { uid: request.uid, allowed: !message, status: message && { code: 400, message } };
        serverResponse
          .setHeader("content-type", "application/json")
          .end(JSON.stringify({ ...envelope, response }));
      }),
    );
    await this.createObject({
      apiVersion: "admissionregistration.k8s.io/v1",
      kind: "ValidatingWebhookConfiguration",
      metadata: { name: "evictions" },
      webhooks: [
        {
          name: "evictions.test.example",
          clientConfig: { url: this.webhook.url, caBundle: btoa(authority.certificate) },
          rules: [
            { apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE"], resources: ["pods/eviction"] },
          ],
          admissionReviewVersions: ["v1"],
          sideEffects: "NoneOnDryRun",
        },
      ],
    });
  }

  async createPool(testCase: Case): Promise<void> {
    const { workspace, kubelets } = this.cluster;
    const { before } = getPoolProps(testCase);
    this.isAutoscaled = before.autoscaling !== undefined;
    await workspace
      .synthesizeStack((stack) => (testCase.wasPlain ? createPlainPool : createSafePool)(stack, before))
      .runApply();

    const { pod, otherClusterWith: baseName } = testCase.runner ?? {};
    if (pod) Object.assign(workspace.env, { HOSTNAME: pod, KUBERNETES_SERVICE_HOST: "127.0.0.1" });
    if (baseName) {
      const config = { labels: { "nodepool-name": baseName } };
      const pool = withServerDefaults({ name: `${baseName}-0a1b2c3d`, config });
      for (const index of [0, 1]) kubelets.startMachine(createMachine(pool, ZONE, index, "other-cluster"));
    }
    const nodes = baseName ? 2 : before.initialNodeCount;
    await waitUntil("the nodes", () => kubelets.nodes.size >= nodes);
  }

  async runGate(testCase: Case): Promise<{ id: string; level: string; message: string }[]> {
    const { workspace } = this.cluster;
    this.synthesizeEdit(testCase);
    // A plain pool did not need the random provider.
    if (testCase.wasPlain) await workspace.runTerraform(["init"]);
    const plan = JSON.stringify(await workspace.savePlan({ mustSucceed: true }));
    const { code, stdout, stderr } = await runKeepers(
      workspace,
      ["gate", "-", "--cluster", "--format", "json"],
      plan,
    );
    if (code === 2) throw new Error(`The gate could not evaluate the plan:\n${stderr}`);
    return JSON.parse(stdout).findings;
  }

  async applyEdit(testCase: Case): Promise<{ ok: boolean; log: string }> {
    const { ok, log } = await this.synthesizeEdit(testCase).tryApply();
    // Assertions must wait until the watches have reported the deleted pool's nodes and pods.
    await waitUntil("the deleted nodes to be removed", () => !this.cluster.kubelets.isShuttingDown);
    await this.sleepMs(500);
    return { ok, log: log.replaceAll(/^\S+: \(local-exec\): /gm, "") };
  }

  listPools(): string[] {
    return this.cluster.workspace.cloud.listObjects(POOL).map(({ state }) => state.name);
  }

  listPausedPools(): string[] {
    const pools = this.cluster.workspace.cloud.listObjects(POOL).map(({ state }) => state);
    return pools
      .filter(({ autoscaling }) => this.isAutoscaled && !autoscaling?.enabled)
      .map(({ name }) => name);
  }

  async listWrites(): Promise<string[]> {
    return this.cluster.plane.runnerRequests
      .filter(({ verb }) => !["get", "list", "watch"].includes(verb))
      .filter(({ objectRef }) => objectRef?.resource !== "selfsubjectaccessreviews")
      .map(({ verb, requestURI }) => `${verb} ${requestURI}`);
  }

  private synthesizeEdit(testCase: Case): RealWorkspace {
    const kubeContext = testCase.runner?.otherClusterWith && this.cluster.addKubeconfig();
    const handover = Handover.migrate({ ...this.defaults, ...testCase.options, kubeContext });
    return this.cluster.workspace.synthesizeStack((stack) =>
      createSafePool(stack, { ...getPoolProps(testCase).after, handover }),
    );
  }
}
