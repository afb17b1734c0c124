import {
  BarePod,
  Budget,
  DaemonSet,
  Deployment,
  Job,
  createFailureResponse,
  Rollout,
  StatefulSet,
} from "../fakes/kubernetes";
import { DAVE, MINUTE, Simulation } from "./simulation";

const createWebSpec = (replicas: number, overrides = {}) => ({
  name: "web",
  replicas,
  nodeSelector: DAVE,
  ...overrides,
});
const EVICTION = /POST .*eviction/;

describe("the eviction rate", () => {
  test.each([
    ["a quarter of its replicas, without a budget", Deployment, 12, undefined, 9],
    ["one, if a quarter is less", Deployment, 3, undefined, 2],
    ["what its budget allows", Deployment, 12, { maxUnavailable: "50%" }, 6],
    ["all but one, whatever its budget", Deployment, 4, { minAvailable: 0 }, 1],
    ["one, as a StatefulSet", StatefulSet, 8, { maxUnavailable: 4 }, 7],
    ["a quarter, under an operator", Rollout, 8, undefined, 6],
  ])("a workload's unavailable pods are limited to %s", async (_, Kind, replicas, limit, min) => {
    const simulation = new Simulation({ nodes: 4 });
    const workload = simulation.cluster.addWorkload(Kind as typeof Rollout, createWebSpec(replicas), limit);
    simulation.createNewPool();
    expect((await simulation.runMigration({ stableMs: 0 })).result).toBe("moved");
    expect(workload).toMatchObject({
      minReady: min,
      ready: replicas,
      evictions: replicas,
      pools: ["dave-new"],
    });
    expect(simulation.listResidualChanges("dave-new")).toEqual([]);
  });

  test("one pod of the largest workload moves first, and then the first pod of each workload", async () => {
    const simulation = new Simulation({ nodes: 6 });
    const small = simulation.cluster.addWorkload(Deployment, createWebSpec(8, { name: "small" }));
    const large = simulation.cluster.addWorkload(Deployment, createWebSpec(12, { name: "large" }));
    simulation.createNewPool();
    await simulation.runMigration();
    expect(large.history.slice(0, 3).map(([, ready]) => ready)).toEqual([12, 11, 12]);
    expect(small.history.slice(0, 3).map(([, ready]) => ready)).toEqual([8, 7, 8]);
    expect(small.history[1]![0]).toBeGreaterThan(large.history[2]![0]);
    expect(small.history[1]![0]).toBeLessThan(large.history.at(-1)![0]);
    expect(simulation.lines).toEqual(
      expect.arrayContaining([
        "Moving Deployment shop/large (12 pods).",
        "Moved Deployment shop/small (8 pods).",
      ]),
    );
  });

  test("workloads that share a PodDisruptionBudget stay within it together", async () => {
    const simulation = new Simulation();
    const workloads = ["a", "b"].map((name) =>
      simulation.cluster.addWorkload(Deployment, createWebSpec(3, { name, labels: { team: "x" } })),
    );
    new Budget(workloads, { maxUnavailable: 1 }, { team: "x" });
    simulation.createNewPool();
    expect((await simulation.runMigration()).result).toBe("moved");
    expect(workloads.map(({ pools }) => pools)).toEqual([["dave-new"], ["dave-new"]]);
  });
});

describe("a single replica", () => {
  test.each([
    ["the default strategy", undefined],
    [
      "a strategy that would take it down first",
      { type: "RollingUpdate", rollingUpdate: { maxSurge: 1, maxUnavailable: 1 } },
    ],
  ])("with %s is restarted, stays up, and keeps its strategy", async (_, strategy) => {
    const simulation = new Simulation();
    const workload = simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(1, { extra: strategy && { strategy } }),
    );
    const before = structuredClone(workload.json.spec.strategy);
    simulation.createNewPool();
    expect((await simulation.runMigration()).result).toBe("moved");
    expect(workload).toMatchObject({ minReady: 1, evictions: 0, pools: ["dave-new"] });
    expect([workload.json.spec.strategy, simulation.listResidualChanges("dave-new")]).toEqual([before, []]);
  });

  const CANNOT_RESTART = [
    ["its strategy is Recreate", { extra: { strategy: { type: "Recreate" } } }, {}],
    ["its maxSurge is 0", { extra: { strategy: { rollingUpdate: { maxSurge: 0, maxUnavailable: 1 } } } }, {}],
    ["its maxSurge is 0", { extra: { strategy: { rollingUpdate: { maxSurge: "0%" } } } }, {}],
    ["its rollout is paused", { extra: { paused: true } }, {}],
    ["its volume shop/data is ReadWriteOnce", { claim: "data" }, {}],
    ["restartSingleReplicas is off", {}, { restartSingleReplicas: false }],
  ] as const;

  test.each(CANNOT_RESTART)("is evicted, with a warning beforehand, if %s", async (reason, spec, job) => {
    const simulation = new Simulation();
    simulation.cluster.addVolume("data", "us-central1-a");
    const workload = simulation.cluster.addWorkload(Deployment, createWebSpec(1, spec));
    simulation.createNewPool();
    let logBeforeEviction = "";
    simulation.onFirstRequest(EVICTION, () => (logBeforeEviction = simulation.lines.join("\n")));
    expect([(await simulation.runMigration(job)).result, workload.ready, workload.pools]).toEqual([
      "moved",
      1,
      ["dave-new"],
    ]);
    expect(logBeforeEviction).toContain(
      `Deployment shop/web will be down while it moves: it has one Ready pod, and ${reason}`,
    );
  });

  test.each(CANNOT_RESTART)("with a PodDisruptionBudget is a blocker, if %s", async (reason, spec, job) => {
    const simulation = new Simulation();
    simulation.cluster.addVolume("data", "us-central1-a");
    simulation.cluster.addWorkload(Deployment, createWebSpec(1, spec), { minAvailable: 1 });
    simulation.createNewPool();
    expect(await simulation.runMigration(job)).toMatchObject({
      result: "refused",
      output: expect.stringContaining(`its PodDisruptionBudget web allows no eviction, and ${reason}`),
    });
  });
});

describe("pods that are not evicted", () => {
  test.each([
    ["a Job's", Job, {}],
    [
      "one that is not safe to evict",
      Deployment,
      { annotations: { "cluster-autoscaler.kubernetes.io/safe-to-evict": "false" } },
    ],
  ])("%s is left to finish, and the timeout names it", async (_, Kind, spec) => {
    const simulation = new Simulation();
    const workload = simulation.cluster.addWorkload(Kind as typeof Job, createWebSpec(1, spec));
    simulation.createNewPool();
    expect(await simulation.runMigration({ timeoutMs: 20 * MINUTE })).toMatchObject({
      result: "back",
      output: expect.stringMatching(/shop\/web has a pod, web-\S+, that has not finished/),
    });
    expect(workload).toMatchObject({ minReady: 1, evictions: 0, pools: ["dave-old"] });
  });

  test("DaemonSets, finished pods and other pools are not modified", async () => {
    const simulation = new Simulation();
    simulation.cluster.addPool({ name: "joanna-1", nodes: 1, labels: { "nodepool-name": "joanna" } });
    simulation.cluster.addWorkload(DaemonSet, { name: "agent", cpu: 0 });
    simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(2, { nodeSelector: { "nodepool-name": "joanna" } }),
    );
    const job = simulation.cluster.addWorkload(Job, createWebSpec(1, { name: "report" }));
    simulation.createNewPool();
    job.completePods();
    expect((await simulation.runMigration()).result).toBe("moved");
    expect(simulation.apis.writes.filter((write) => /eviction|joanna/.test(write))).toEqual([]);
  });

  test("a pod with no controller is a blocker, or is evicted last if that is allowed", async () => {
    const simulation = new Simulation();
    simulation.cluster.addWorkload(BarePod, { name: "debug" });
    simulation.cluster.addWorkload(Deployment, createWebSpec(3));
    simulation.createNewPool();
    expect(await simulation.runMigration()).toMatchObject({
      result: "refused",
      output: expect.stringContaining("Pod shop/debug has no controller"),
    });
    expect((await simulation.runMigration({ evictUnmanagedPods: true })).result).toBe("moved");
    expect(simulation.apis.writes.findLast((write) => EVICTION.test(write))).toContain("/debug/");
  });
});

describe("a cluster that changes during the migration", () => {
  test("a pod that was not Ready before does not block the migration", async () => {
    const simulation = new Simulation();
    const unhealthy = simulation.cluster.addWorkload(Deployment, createWebSpec(2, { name: "sick" }), {
      minAvailable: 1,
    });
    unhealthy.shouldCrash = () => true;
    simulation.cluster.addWorkload(Deployment, createWebSpec(3));
    simulation.createNewPool();
    expect((await simulation.runMigration()).result).toBe("moved");
  });

  test.each([Deployment, StatefulSet])("an unreachable node does not block a %p", async (Kind) => {
    const simulation = new Simulation();
    const workload = simulation.cluster.addWorkload(
      Kind as typeof Deployment,
      createWebSpec(4, { extra: { podManagementPolicy: "Parallel" } }),
    );
    simulation.createNewPool();
    [...simulation.old.nodes][0]!.reportReadiness("Unknown");
    expect((await simulation.runMigration()).result).toBe("moved");
    simulation.old.deletePool();
    expect(workload.ready).toBeGreaterThanOrEqual(2);
  });

  test("a deleted old node and an added one are both handled", async () => {
    const simulation = new Simulation({ nodes: 3 });
    const workload = simulation.cluster.addWorkload(Deployment, createWebSpec(9));
    simulation.createNewPool();
    simulation.onFirstRequest(EVICTION, () => [
      [...simulation.old.nodes][0]!.deleteNode(),
      simulation.old.addNode(),
    ]);
    expect([(await simulation.runMigration()).result, workload.ready, workload.pools]).toEqual([
      "moved",
      9,
      ["dave-new"],
    ]);
  });

  test("a workload that is scaled down meanwhile is not waited for", async () => {
    const simulation = new Simulation();
    const workload = simulation.cluster.addWorkload(Deployment, createWebSpec(6));
    simulation.createNewPool();
    simulation.onFirstRequest(EVICTION, () => workload.setReplicas(2));
    expect([(await simulation.runMigration()).result, workload.ready, workload.pools]).toEqual([
      "moved",
      2,
      ["dave-new"],
    ]);
  });

  test("new nodes that are still empty are not removed by an autoscaler with a short idle time", async () => {
    const simulation = new Simulation({ nodes: 1 }, { idle: 20_000 });
    const job = simulation.cluster.addWorkload(Job, createWebSpec(1));
    const pool = simulation.createNewPool({ nodes: 3 });
    simulation.time.setTimer(5 * MINUTE, () => job.completePods());
    expect([(await simulation.runMigration()).result, pool.nodes.size]).toEqual(["moved", 3]);
  });

  test("a pod that crashes during the soak rolls the move back", async () => {
    const simulation = new Simulation();
    const workload = simulation.cluster.addWorkload(Deployment, createWebSpec(3));
    simulation.createNewPool();
    simulation.time.setTimer(4 * MINUTE, () => {
      workload.shouldCrash = ({ node }) => node!.pool !== simulation.old;
      workload.active[0]!.simulateCrash();
    });
    expect(await simulation.runMigration({ soakMs: 5 * MINUTE })).toMatchObject({
      result: "back",
      output: expect.stringContaining("CrashLoopBackOff"),
    });
    expect(simulation.lines).toContain("Soaking for 300 seconds.");
    expect(workload).toMatchObject({ minReady: 2, ready: 3, pools: ["dave-old"] });
  });

  test("a pod that is only slow is given podTimeoutMinutes", async () => {
    const simulation = new Simulation();
    simulation.cluster.addWorkload(Deployment, createWebSpec(2, { startMs: 3 * MINUTE }));
    simulation.createNewPool();
    expect((await simulation.runMigration({ podTimeoutMs: 2 * MINUTE })).output).toMatch(
      /did not become Ready.*\n.*raise podTimeoutMinutes/,
    );
    expect((await simulation.runMigration({ podTimeoutMs: 4 * MINUTE })).result).toBe("moved");
  });

  test("pods that tolerate the cordon, and are rescheduled to the old nodes, fail the migration", async () => {
    const simulation = new Simulation({ machineType: "e2-standard-8" });
    const workload = simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(3, { tolerations: [{ operator: "Exists" }] }),
    );
    simulation.createNewPool({ machineType: "e2-medium" });
    expect(await simulation.runMigration()).toMatchObject({
      result: "back",
      output: expect.stringContaining("tolerates a cordon"),
    });
    expect(workload).toMatchObject({ minReady: 2, ready: 3 });
  });
});

describe("the APIs", () => {
  const createRotation = () => {
    const simulation = new Simulation();
    const workload = simulation.cluster.addWorkload(Deployment, createWebSpec(3));
    simulation.cluster.addWorkload(Deployment, createWebSpec(1, { name: "single" }));
    simulation.createNewPool();
    return { simulation, workload };
  };

  test.each([
    "create pods/eviction",
    "patch deployments",
    "patch nodes",
    "create leases",
    "list poddisruptionbudgets",
  ])("the lack of %s is named before anything moves", async (permission) => {
    const { simulation } = createRotation();
    simulation.apis.kubernetes.denied.add(permission);
    expect(await simulation.runMigration()).toMatchObject({
      result: "refused",
      output: expect.stringContaining(`lacks the permission to ${permission}`),
    });
    expect(simulation.cluster.residualChanges).toEqual([]);
  });

  test("the lack of GKE's permission to update is named before anything moves", async () => {
    const { simulation } = createRotation();
    simulation.apis.gke.isReadOnly = true;
    expect(await simulation.runMigration()).toMatchObject({
      result: "refused",
      output: expect.stringContaining("container.clusters.update"),
    });
    expect(simulation.cluster.residualChanges).toEqual([]);
  });

  test("it lists where it may not watch, page by page", async () => {
    const { simulation, workload } = createRotation();
    simulation.apis.kubernetes.denied.add("watch pods").add("watch nodes");
    simulation.apis.kubernetes.lists.largestPage = 1;
    simulation.onFirstRequest(/continue=/, () => simulation.apis.kubernetes.lists.discardHistory());
    expect([(await simulation.runMigration()).result, workload.minReady]).toEqual(["moved", 2]);
  });

  test("a cordon that is reset fails the migration, and nothing is evicted", async () => {
    const { simulation, workload } = createRotation();
    simulation.apis.onRequest = (call, forward) => (
      call.method === "PATCH" && delete call.body.spec,
      forward()
    );
    expect((await simulation.runMigration()).output).toContain("was reset after each of 3 attempts");
    expect([workload.evictions, simulation.listResidualChanges("dave-old")]).toEqual([0, []]);
  });

  test("an API that stays down is named at the timeout", async () => {
    const { simulation } = createRotation();
    simulation.apis.onRequest = () => createFailureResponse(503, "ServiceUnavailable", "etcd is away");
    expect(await simulation.runMigration()).toMatchObject({
      result: "refused",
      output: expect.stringMatching(/timed out.*503: etcd is away/),
    });
  });

  test("without Google credentials it logs that it cannot pause the autoscaler, and continues", async () => {
    const { simulation } = createRotation();
    simulation.hasGoogleCredentials = false;
    expect((await simulation.runMigration()).result).toBe("moved");
    expect(simulation.lines).toContainEqual(
      expect.stringContaining("Cannot pause the autoscaler of dave-old"),
    );
  });

  test("with no old nodes it writes nothing", async () => {
    const { simulation } = createRotation();
    simulation.old.deletePool();
    expect([(await simulation.runMigration()).result, simulation.apis.writes]).toEqual(["nothing", []]);
  });

  test("new nodes that never become Ready fail it with nothing cordoned", async () => {
    const simulation = new Simulation();
    simulation.createNewPool({ isBroken: true });
    expect(await simulation.runMigration()).toMatchObject({
      result: "refused",
      output: expect.stringContaining("has no node that became Ready"),
    });
    expect(simulation.cluster.residualChanges).toEqual([]);
  });
});
