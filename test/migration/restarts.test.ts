// Deployments that a rolling restart cannot move, or whose pods are rejected during one.
import { Deployment, type Limit, type WorkloadSpec } from "../fakes/kubernetes";
import { ModelBackend } from "./backends/model";
import { rejectNewPods } from "./cases/restarts";
import { DAVE, MINUTE, SHORT_LATENCIES, Simulation } from "./simulation";

function createRotation(spec: Partial<WorkloadSpec>, limit?: Limit, pool = {}) {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  const web = simulation.cluster.addWorkload(Deployment, { name: "web", nodeSelector: DAVE, ...spec }, limit);
  simulation.createNewPool(pool);
  return { simulation, web };
}

const isRestarted = ({ template }: Deployment): boolean =>
  template.metadata.annotations?.["kubectl.kubernetes.io/restartedAt"] !== undefined;

test("replicas with maxSurge 0 whose PodDisruptionBudget allows no eviction move once maxSurge is raised", async () => {
  const extra = { strategy: { rollingUpdate: { maxSurge: 0, maxUnavailable: 1 } } };
  const { simulation, web } = createRotation({ replicas: 3, extra }, { maxUnavailable: 0 });
  expect(await simulation.runMigration()).toMatchObject({
    result: "refused",
    output: expect.stringMatching(/allows no eviction, and its maxSurge is 0.\n.*or set maxSurge above 0/),
  });
  simulation.cluster.patchObject(web.json, { spec: { strategy: { rollingUpdate: { maxSurge: 1 } } } });
  expect([(await simulation.runMigration()).result, web.minReady]).toEqual(["moved", 3]);
});

describe("a Deployment of which only the leader is Ready", () => {
  const LEADER = { replicas: 3, electsLeader: true };

  test("needs consent, and then fails over to a standby pod on the new pool", async () => {
    const { simulation, web } = createRotation(LEADER, undefined, { nodes: 0 });
    const { result, output } = await simulation.runMigration({ allowDowntime: false });
    expect([result, output]).toEqual(["refused", expect.stringMatching(/will be down.*leader election/)]);
    expect(output).toContain("Fix: make its standby pods pass their readiness probe. To accept");

    const overrides = { [web.key]: "evict" } as const;
    expect((await simulation.runMigration({ allowDowntime: false, overrides })).result).toBe("moved");
    expect([web.history.map(([, ready]) => ready), web.pools]).toEqual([[1, 0, 1], ["dave-new"]]);
    // A standby pod polls the lease every 2 seconds.
    expect(web.history[2]![0] - web.history[1]![0]).toBeLessThanOrEqual(2000);
  });

  test("is never restarted, even while its standby pods are pending", async () => {
    const { simulation, web } = createRotation(LEADER, undefined, { nodes: 0 });
    expect([(await simulation.runMigration()).result, isRestarted(web)]).toEqual(["moved", false]);
  });

  test("keeps its leader if its standby pods crash on the new pool", async () => {
    const { simulation, web } = createRotation(LEADER, undefined, { crashesPods: true });
    expect(await simulation.runMigration()).toMatchObject({
      result: "back",
      output: expect.stringMatching(/keeps its only Ready pod until a standby pod has run.*exit code 1/),
    });
    expect([web.minReady, web.pools]).toEqual([1, ["dave-old"]]);
  });

  test("is moved back by a rollback", async () => {
    const { simulation, web } = createRotation(LEADER);
    simulation.time.setTimer(3 * MINUTE, () => simulation.interrupt.abort());
    expect((await simulation.runMigration({ soakMs: 5 * MINUTE })).result).toBe("back");
    expect([web.evictions, web.ready, web.pools, isRestarted(web)]).toEqual([6, 1, ["dave-old"], false]);
  });

  test("is a blocker until its PodDisruptionBudget allows the leader's eviction", async () => {
    const { simulation, web } = createRotation(LEADER, { minAvailable: 1 });
    expect(await simulation.runMigration()).toMatchObject({
      result: "refused",
      output: expect.stringContaining("Fix: set minAvailable: 0 in that PodDisruptionBudget"),
    });
    simulation.cluster.patchObject(web.budgets[0]!.json, { spec: { minAvailable: 0 } });
    expect((await simulation.runMigration()).result).toBe("moved");
  });
});

test("one Ready pod of two is not interrupted if the other had no node", async () => {
  const simulation = new Simulation({ nodes: 1, autoscaling: undefined }, SHORT_LATENCIES);
  const web = simulation.cluster.addWorkload(Deployment, { name: "web", replicas: 2, cpu: 600 });
  simulation.createNewPool({ nodes: 3 });
  expect(web.ready).toBe(1);
  const { result } = await simulation.runMigration({ allowDowntime: false });
  expect([result, web.minReady]).toEqual(["moved", 1]);
});

describe("if the API server rejects new pods", () => {
  const startRejection = ({ cluster, apis }: Simulation, seconds: number) =>
    void rejectNewPods(new ModelBackend(cluster, apis), seconds * 1000);

  // After 29 seconds, the controller's back-off keeps the condition for 12 more.
  test.each([
    [5, 1, 1],
    [29, 1, 1],
    [5, 3, 2],
    [29, 3, 2],
  ])("for %i seconds, %i replicas move and keep %i Ready", async (seconds, replicas, minReady) => {
    const { simulation, web } = createRotation({ replicas });
    startRejection(simulation, seconds);
    expect([(await simulation.runMigration()).result, web.minReady]).toEqual(["moved", minReady]);
  });

  test("for longer, a restart is undone within a minute, and the old pod still serves", async () => {
    const { simulation, web } = createRotation({});
    startRejection(simulation, 600);
    const startedAt = simulation.time.now();
    expect(await simulation.runMigration()).toMatchObject({
      result: "back",
      output: expect.stringContaining("violates PodSecurity"),
    });
    expect([web.minReady, web.evictions, isRestarted(web)]).toEqual([1, 0, false]);
    expect(simulation.time.now() - startedAt).toBeLessThan(2 * MINUTE);
  });

  test.each([
    [20, "moved"],
    [600, "refused"],
  ])("for %i seconds from before the dry run, the result is %s", async (seconds, result) => {
    const { simulation, web } = createRotation({});
    startRejection(simulation, seconds);
    web.setReplicas(2);
    expect([(await simulation.runMigration()).result, web.minReady]).toEqual([result, 1]);
  });
});
