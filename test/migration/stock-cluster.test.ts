// The workloads that GKE runs in every Standard cluster.
import { DaemonSet, Deployment, StatefulSet, type WorkloadSpec } from "../fakes/kubernetes";
import { SHORT_LATENCIES, Simulation } from "./simulation";

const ADD_ON = {
  namespace: "kube-system",
  cpu: 20,
  hasProbe: false,
  metadata: { labels: { "addonmanager.kubernetes.io/mode": "Reconcile" } },
};

const DEPLOYMENTS: readonly WorkloadSpec[] = [
  {
    ...ADD_ON,
    name: "kube-dns",
    replicas: 2,
    hasProbe: true,
    extra: { strategy: { rollingUpdate: { maxSurge: "10%", maxUnavailable: 0 } } },
  },
  { ...ADD_ON, name: "konnectivity-agent", replicas: 2 },
  { ...ADD_ON, name: "kube-dns-autoscaler" },
  { ...ADD_ON, name: "konnectivity-agent-autoscaler" },
  { ...ADD_ON, name: "metrics-server-v1.33.0" },
  { ...ADD_ON, name: "l7-default-backend" },
  { ...ADD_ON, name: "event-exporter-gke" },
  { name: "gmp-operator", namespace: "gmp-system", cpu: 20 },
  { name: "rule-evaluator", namespace: "gmp-system", replicas: 0 },
];

function createStockCluster() {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  const { cluster } = simulation;
  const deployments = DEPLOYMENTS.map((spec) => cluster.addWorkload(Deployment, spec));
  cluster.addWorkload(StatefulSet, { name: "kube-state-metrics", namespace: "gke-managed-cim", cpu: 20 });
  for (const name of ["fluentbit-gke", "gke-metadata-server", "netd", "pdcsi-node"])
    cluster.addWorkload(DaemonSet, { ...ADD_ON, name });
  simulation.createNewPool({ nodes: 1 });
  // The autoscaler of konnectivity-agent does not count cordoned nodes.
  simulation.onFirstRequest(/setAutoscaling/, () => deployments[1]!.setReplicas(1));
  return { simulation, running: deployments.filter(({ replicas }) => replicas > 0) };
}

test("GKE's own Deployments are restarted and stay up, even with restartSingleReplicas: false", async () => {
  const { simulation, running } = createStockCluster();
  const { result } = await simulation.runMigration({ restartSingleReplicas: false, allowDowntime: false });
  expect([result, simulation.listResidualChanges("dave-new")]).toEqual(["moved", []]);
  expect(running.map(({ minReady, pools }) => [minReady, ...pools])).toEqual(
    running.map(() => [1, "dave-new"]),
  );
});

test.each([1, 20])(
  "they are evicted if the addon manager reverts their restart every %i seconds",
  async (seconds) => {
    const { simulation, running } = createStockCluster();
    const revertTemplates = () => {
      for (const { json } of running.filter(({ namespace }) => namespace === "kube-system"))
        simulation.cluster.patchObject(json, { spec: { template: { metadata: { annotations: null } } } });
      simulation.time.setTimer(seconds * 1000, revertTemplates);
    };
    revertTemplates();
    const { result } = await simulation.runMigration({ allowDowntime: false });
    expect([result, simulation.listResidualChanges("dave-new")]).toEqual(["moved", []]);
    expect(running.map(({ ready, pools }) => [ready, ...pools])).toEqual(
      running.map(({ replicas }) => [replicas, "dave-new"]),
    );
    expect(simulation.lines).toContainEqual(
      expect.stringMatching(/kube-system\/l7-default-backend will be down.*reverted the template/),
    );
  },
);
