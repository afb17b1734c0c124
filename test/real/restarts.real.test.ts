// A Deployment's owner, with the real kubectl, and an addon manager change it during and after a rolling restart.
import { ON_DAVE, buildWebDeployment } from "../migration/cases/common";
import { getAppLabel, getNodePool, isServing } from "../migration/cases/objects";
import { buildDeployment, formatImage } from "../fakes/kubernetes/manifests";
import { runProgram } from "../fakes/terraform";
import { runKeepers } from "../support/project";
import { RealCluster } from "./cluster";
import type { Json } from "./control-plane";
import { CLUSTER_ID } from "./gke/node-pools";
import { getKubernetesProgram } from "./support/tools";
import { waitUntil } from "./support/wait";
import { listServingPools, recordMinReady, startWorkloads } from "./support/workloads";

const WEB_PATH = "/apis/apps/v1/namespaces/shop/deployments/web";
const ADD_ON_PATH = "/apis/apps/v1/namespaces/kube-system/deployments/reverted";
const NO_ANNOTATIONS = { spec: { template: { metadata: { annotations: null } } } };
const STOPS_FIRST = { maxSurge: 1, maxUnavailable: 1 };
const STARTS_FIRST = { maxSurge: 1, maxUnavailable: 0 };

const buildAddOn = (name: string) =>
  buildDeployment({
    name,
    namespace: "kube-system",
    metadata: { labels: { "addonmanager.kubernetes.io/mode": "Reconcile" } },
    ...ON_DAVE,
  });

async function addPool({ workspace, kubelets }: RealCluster, name: string): Promise<void> {
  const config = { machineType: "e2-standard-8", labels: ON_DAVE.nodeSelector };
  const nodePool = { name, initialNodeCount: 1, config };
  workspace.gke.handleRequest("POST", `/v1/${CLUSTER_ID}/nodePools`, { nodePool });
  await waitUntil(`the node of ${name}`, () =>
    [...kubelets.nodes.values()].some((node) => getNodePool(node) === name && isServing(node)),
  );
}

function createOwner({ workspace, client, plane }: RealCluster) {
  const KUBECONFIG = workspace.writeFile("owner.kubeconfig", plane.createKubeconfig());
  const env = { ...workspace.env, KUBECONFIG, PATH: `${getKubernetesProgram("")}:${workspace.env.PATH}` };
  return {
    async runCommand(command: string) {
      expect(await runProgram("sh", ["-c", command], { env })).toMatchObject({ code: 0 });
    },
    async getFields() {
      const { metadata, spec } = await client.getObject(WEB_PATH);
      const records = Object.keys(metadata.annotations).filter((key) => key.startsWith("cdktf-keepers/"));
      return { ...spec.strategy.rollingUpdate, seconds: spec.minReadySeconds, recordCount: records.length };
    },
  };
}

async function runMigrate({ workspace }: RealCluster, ...flags: string[]): Promise<Json> {
  const args = ["--from=blue", "--to=green", `--cluster=${CLUSTER_ID}`, "--format=json", ...flags];
  const { stdout, stderr } = await runKeepers(workspace, ["migrate", ...args]);
  return { ...JSON.parse(stdout), log: stderr };
}

test("a broken release keeps the temporary fields, rollout undo revives no record, and add-ons always move", () =>
  RealCluster.withCluster(async (cluster) => {
    const { client, kubelets, background } = cluster;
    const { runCommand, getFields } = createOwner(cluster);
    const releaseImage = (tag: string) =>
      runCommand(`kubectl -n shop set image deployment/web main=${formatImage("web", tag)}`);
    const waitForRollout = () => runCommand("kubectl -n shop rollout status deployment/web --timeout=120s");
    await addPool(cluster, "blue");
    await startWorkloads(cluster, [
      buildWebDeployment(1, { extra: { strategy: { rollingUpdate: STOPS_FIRST } } }),
    ]);
    await addPool(cluster, "green");
    const minReady = await recordMinReady(cluster);

    const failedRun = runMigrate(cluster, "--stable-seconds=120");
    await waitUntil("the restart", async () => (await getFields()).recordCount === 2);
    await releaseImage("missing");
    const { migration, findings } = await failedRun;
    expect([migration.result, await getFields()]).toEqual([
      "back",
      { ...STARTS_FIRST, seconds: 120, recordCount: 2 },
    ]);
    // The owner returns to the first template, whose pod is already available.
    await client.patchObject(WEB_PATH, NO_ANNOTATIONS);
    await releaseImage("1");
    await waitUntil(
      "the broken pod to go",
      () => [...kubelets.pods.values()].filter((pod) => getAppLabel(pod) === "web").length === 1,
    );
    const { fix } = findings.find(({ id }: Json) => id === "strategy-unrestored");
    await runCommand(/run (kubectl .*) to restore/.exec(fix)![1]!);
    expect([await getFields(), minReady]).toEqual([{ ...STOPS_FIRST, recordCount: 0 }, { web: 1 }]);

    // The owner's newer strategy equals the temporary one.
    await client.patchObject(WEB_PATH, { spec: { strategy: { rollingUpdate: STARTS_FIRST } } });
    await releaseImage("2");
    await waitForRollout();
    await runCommand("kubectl -n shop rollout undo deployment/web");
    await waitForRollout();
    expect(await getFields()).toEqual({ ...STARTS_FIRST, recordCount: 2 });

    for (const name of ["restarted", "reverted"]) await client.createObject(buildAddOn(name));
    await runCommand("kubectl -n kube-system wait deployment --all --for=condition=Available --timeout=120s");
    background.setRepeatingTimer(1000, () =>
      background.runTask(() => client.patchObject(ADD_ON_PATH, NO_ANNOTATIONS)),
    );
    const flags = [
      "--stable-seconds=5",
      "--no-restart-single-replicas",
      "--override=Deployment shop/web=evict",
    ];
    expect(await runMigrate(cluster, ...flags)).toMatchObject({ migration: { result: "moved" } });
    expect(await getFields()).toEqual({ ...STARTS_FIRST, recordCount: 0 });
    expect(["restarted", "reverted"].flatMap((app) => listServingPools(cluster, app))).toEqual([
      "green",
      "green",
    ]);
    const evictions = cluster.plane.runnerRequests.filter(
      ({ objectRef }) => objectRef?.subresource === "eviction" && objectRef.namespace === "kube-system",
    );
    expect(evictions.map(({ objectRef }) => objectRef.name.split("-")[0])).toEqual(["reverted"]);
  }));
