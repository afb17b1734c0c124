// Priorities, preemption, quorums, rejected pods and disks, on the model. cases/harm.ts has the rows that also run on a real control plane.
import {
  DaemonSet,
  Deployment,
  BarePod,
  StatefulSet,
  type Workload,
  type WorkloadKind,
  type WorkloadSpec,
} from "../fakes/kubernetes";
import { buildBoundClaim, buildBudget, buildPriorityClass } from "../fakes/kubernetes/manifests";
import { DAVE, MINUTE, SHORT_LATENCIES, Simulation } from "./simulation";

const FIXED = { autoscaling: undefined };
const withPriority = (priorityClassName: string) => ({ podSpec: { priorityClassName } });

function createSimulation(oldPool = {}): Simulation {
  const simulation = new Simulation({ ...FIXED, ...oldPool }, SHORT_LATENCIES);
  for (const [name, value] of Object.entries({ high: 1000, placeholder: -10, critical: 2_000_000_000 }))
    simulation.cluster.createObject(buildPriorityClass(name, value));
  return simulation;
}

/** When a workload first had fewer Ready pods, and when it last had all again. */
const getDipStart = ({ history }: Workload): number =>
  history.find(([, ready]) => ready < history[0]![1])![0];
const getDipEnd = ({ history }: Workload): number => history.at(-1)![0];

describe("priorities", () => {
  test.each([
    ["tight", "e2-medium", true],
    ["ample", "e2-standard-8", false],
  ])(
    "with %s capacity on %s, a critical add-on holds up the others: %s",
    async (_capacity, machineType, isHeld) => {
      const simulation = createSimulation();
      const { cluster } = simulation;
      const dns = cluster.addWorkload(Deployment, {
        name: "dns",
        replicas: 2,
        cpu: 500,
        ...withPriority("critical"),
      });
      const web = cluster.addWorkload(Deployment, { name: "web", replicas: 4, cpu: 250 });
      simulation.createNewPool({ machineType });
      expect((await simulation.runMigration()).result).toBe("moved");
      const lastEvictionAt = dns.history.findLast(([, ready]) => ready < 2)![0];
      expect([getDipStart(web) >= lastEvictionAt, dns.minReady, web.minReady]).toEqual([isHeld, 1, 3]);
    },
  );

  test("a rollback returns the higher priority first", async () => {
    const simulation = createSimulation();
    const { cluster } = simulation;
    cluster.addWorkload(StatefulSet, { name: "large", cpu: 800, ...withPriority("high") });
    const small = ["a", "b"].map((name) => cluster.addWorkload(Deployment, { name, cpu: 400 }));
    simulation.createNewPool();
    simulation.time.setTimer(4 * MINUTE, () => simulation.interrupt.abort());
    const { result } = await simulation.runMigration({ soakMs: 10 * MINUTE });
    expect([result, ...small.map(({ minReady, pools }) => [minReady, pools])]).toEqual([
      "back",
      [1, ["dave-old"]],
      [1, ["dave-old"]],
    ]);
  });
});

describe("a preemption in another pool", () => {
  /** `large` finds no node in the new pool, so it preempts the victim. */
  function preparePreemption(Kind: WorkloadKind, victimSpec: Partial<WorkloadSpec> = {}, otherPool = {}) {
    const simulation = createSimulation({ nodes: 1 });
    const { cluster, time } = simulation;
    cluster.addWorkload(Deployment, { name: "large", cpu: 800, ...withPriority("high") });
    time.advanceTime(MINUTE);
    const nodeSelector = { pool: "other" };
    cluster.addPool({ name: "other", nodes: 1, labels: nodeSelector, ...otherPool });
    const victim = cluster.addWorkload(Kind, { name: "victim", cpu: 800, nodeSelector, ...victimSpec });
    simulation.createNewPool({
      nodes: 0,
      autoscaling: { enabled: true, maxNodeCount: 1 },
      machineType: "e2-small",
    });
    return { simulation, victim };
  }

  test.each<[string, WorkloadKind, string[]]>([
    ["a Deployment", Deployment, []],
    ["a Deployment whose pod vanishes between two lists", Deployment, ["watch pods"]],
    ["a DaemonSet", DaemonSet, []],
    ["a pod with no controller", BarePod, []],
  ])("rolls back for %s", async (_title, Kind, denied) => {
    const { simulation, victim } = preparePreemption(Kind);
    for (const permission of denied) simulation.apis.kubernetes.denied.add(permission);
    Object.assign(simulation.cluster.latencies, { podStop: 1 });
    const { result, output } = await simulation.runMigration({ podTimeoutMs: MINUTE });
    expect([result, output]).toEqual([
      "back",
      expect.stringContaining(`${victim.key} lost 1 pod to preemption`),
    ]);
    simulation.time.advanceTime(MINUTE);
    expect(victim.ready).toBe(Kind === BarePod ? 0 : 1);
  });

  test("succeeds once the victim is stable again", async () => {
    const autoscaling = { enabled: true, maxNodeCount: 2 };
    const { simulation, victim } = preparePreemption(Deployment, { startMs: 2 * MINUTE }, { autoscaling });
    expect((await simulation.runMigration()).result).toBe("moved");
    expect([victim.minReady, victim.ready]).toEqual([0, 1]);
    expect(simulation.time.now() - getDipEnd(victim)).toBeGreaterThanOrEqual(30_000);
  });

  test("ignores a negative priority", async () => {
    const { simulation, victim } = preparePreemption(Deployment, withPriority("placeholder"));
    expect([(await simulation.runMigration()).result, victim.ready]).toEqual(["moved", 0]);
    expect(simulation.lines.join("\n")).not.toContain("preempt");
  });
});

describe("workloads with downtime", () => {
  test("move one at a time in a namespace, in the rollback too, and beside those of another", async () => {
    const simulation = createSimulation();
    const addMember = (name: string, namespace = "shop") =>
      simulation.cluster.addWorkload(StatefulSet, { name, namespace, cpu: 100 });
    const quorum = ["a", "b", "c"].map((name) => addMember(name));
    const other = addMember("z", "other");
    simulation.createNewPool();
    simulation.time.setTimer(5 * MINUTE, () => simulation.interrupt.abort());
    expect((await simulation.runMigration({ soakMs: 10 * MINUTE })).result).toBe("back");
    const changes = quorum.flatMap(({ history }) => history.slice(1)).sort(([a], [b]) => a - b);
    expect(changes.map(([, ready]) => ready).join("")).toBe("01".repeat(6));
    expect(getDipStart(other)).toBeLessThan(getDipStart(quorum[2]!));
  });

  test.each([
    ["after a canary", 2, {}],
    ["as the canary", 0, {}],
    ["at different priorities", 0, withPriority("high")],
  ])("move together if they share a ReadWriteOnce volume, %s", async (_title, replicas, firstSpec) => {
    const simulation = createSimulation({ nodes: 1 });
    const { cluster } = simulation;
    cluster.addVolume("data", "us-central1-a");
    cluster.addWorkload(Deployment, { name: "canary", replicas, cpu: 0 });
    const addWriter = (name: string, spec = {}) =>
      cluster.addWorkload(Deployment, { name, extra: { strategy: { type: "Recreate" } }, ...spec });
    const first = addWriter("a", { claim: "data", ...firstSpec });
    const [unrelated, second] = [addWriter("b"), addWriter("c", { claim: "data" })];
    simulation.createNewPool({ nodes: 0, autoscaling: { enabled: true, maxNodeCount: 1 } });
    expect((await simulation.runMigration()).result).toBe("moved");
    expect(getDipStart(second)).toBeLessThan(getDipEnd(first));
    expect(getDipStart(unrelated)).toBeGreaterThan(getDipEnd(second));
  });

  test("may crash while another in their namespace is down", async () => {
    const simulation = createSimulation();
    const { cluster, time } = simulation;
    const app = cluster.addWorkload(Deployment, { name: "app", extra: { strategy: { type: "Recreate" } } });
    const db = cluster.addWorkload(StatefulSet, { name: "db", onSpot: { startMs: 90_000 } });
    simulation.createNewPool();
    app.shouldCrash = () => db.ready === 0;
    simulation.onFirstRequest(/db-0\/eviction/, () =>
      time.setTimer(2000, () => app.active[0]!.simulateCrash()),
    );
    expect([(await simulation.runMigration()).result, app.ready, db.ready]).toEqual(["moved", 1, 1]);
  });

  test("are evicted only a few times if they tolerate the cordon and return to an old node", async () => {
    const simulation = createSimulation();
    const db = simulation.cluster.addWorkload(StatefulSet, {
      name: "db",
      tolerations: [{ operator: "Exists" }],
    });
    simulation.createNewPool({ nodes: 0, autoscaling: { enabled: true, maxNodeCount: 1 } });
    const { result, output } = await simulation.runMigration({ timeoutMs: MINUTE });
    expect([result, output, db.evictions, db.ready]).toEqual([
      "back",
      expect.stringContaining("tolerates a cordon"),
      3,
      1,
    ]);
  });

  test("are not told to run two replicas if they share a PodDisruptionBudget", async () => {
    const simulation = createSimulation();
    const labels = { quorum: "db" };
    for (const name of ["a", "b", "c"]) simulation.cluster.addWorkload(StatefulSet, { name, labels });
    simulation.cluster.createObject(buildBudget({ name: "db" }, { maxUnavailable: 1 }, labels));
    simulation.cluster.addWorkload(StatefulSet, { name: "single" }, { maxUnavailable: 1 });
    simulation.createNewPool();
    const { problems = [] } = await simulation.runMigration({ allowDowntime: false });
    expect(
      problems.map(({ fix }) => /^check that the other workloads|^run two replicas/.exec(fix)?.[0]),
    ).toEqual([...Array(3).fill("check that the other workloads"), "run two replicas"]);
  });
});

describe("pods that the new kubelets reject", () => {
  const REJECTED = { nodeSelector: DAVE, onSpot: { rejectedFor: "AppArmor" } };

  test.each<[string, WorkloadKind, number, string, boolean]>([
    ["a restart", Deployment, 1, "back", true],
    ["a StatefulSet", StatefulSet, 2, "back", false],
    ["a DaemonSet", DaemonSet, 2, "refused", false],
  ])("fail %s within seconds", async (_title, Kind, replicas, expectedResult, hasFailedPods) => {
    const simulation = createSimulation();
    const workload = simulation.cluster.addWorkload(Kind, { name: "web", replicas, ...REJECTED });
    simulation.createNewPool();
    const startedAt = simulation.time.now();
    const { result, output } = await simulation.runMigration();
    expect([result, output]).toEqual([
      expectedResult,
      expect.stringMatching(/shop\/web had \d+ pods rejected by the kubelet.*: AppArmor/),
    ]);
    expect(simulation.time.now() - startedAt).toBeLessThan(MINUTE);
    expect([workload.ready, simulation.lines.join().includes("kubectl delete pods")]).toEqual([
      replicas,
      hasFailedPods,
    ]);
  });

  test("do not count against the next run", async () => {
    const simulation = createSimulation();
    const web = simulation.cluster.addWorkload(Deployment, { name: "web", replicas: 3, ...REJECTED });
    simulation.createNewPool();
    expect((await simulation.runMigration()).result).toBe("back");
    simulation.cluster.patchObject(web.json, { spec: { template: { metadata: { annotations: null } } } });
    simulation.time.advanceTime(MINUTE);
    expect((await simulation.runMigration()).result).toBe("moved");
  });
});

test.each([
  ["pd-balanced disk type cannot be used by n4-standard-2 machine type", true],
  [
    "(UNSUPPORTED_OPERATION): [pd-balanced, c4-standard-16] features are not compatible for creating instance",
    true,
  ],
  ["The disk resource is already being used", false],
])("the attach error %j ends the wait early: %s", async (attachError, isEarly) => {
  const simulation = createSimulation();
  for (const object of buildBoundClaim("data-0")) simulation.cluster.createObject(object);
  const db = simulation.cluster.addWorkload(StatefulSet, {
    name: "db",
    claim: "data",
    onSpot: { attachError },
  });
  simulation.createNewPool({ machineType: "n4-standard-2" });
  const { result, output } = await simulation.runMigration({ podTimeoutMs: 2 * MINUTE });
  expect([result, output, db.ready]).toEqual(["back", expect.stringContaining(attachError), 1]);
  expect([getDipEnd(db) - getDipStart(db) < 30_000, output.includes("can attach its disk")]).toEqual([
    isEarly,
    isEarly,
  ]);
});
