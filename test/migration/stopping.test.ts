// A run is stopped just after each of its writes in turn, by an interrupt, a timeout or a kill.
import { undoMigration } from "../../lib/migration/undo";
import { Deployment, StatefulSet } from "../fakes/kubernetes";
import { DAVE, MINUTE, Simulation } from "./simulation";

const STOP_FIRST_STRATEGY = { type: "RollingUpdate", rollingUpdate: { maxSurge: 1, maxUnavailable: 1 } };
const SHORT_WAITS = { soakMs: 5000, stableMs: 3000 };

function createRotation() {
  const simulation = new Simulation({}, { podStart: 2000, podStop: 500, nodeStart: 4000, operation: 500 });
  const workloads = [
    simulation.cluster.addWorkload(Deployment, { name: "web", replicas: 3, nodeSelector: DAVE }),
    simulation.cluster.addWorkload(StatefulSet, { name: "db", replicas: 2, nodeSelector: DAVE }),
    simulation.cluster.addWorkload(Deployment, {
      name: "single",
      nodeSelector: DAVE,
      extra: { strategy: STOP_FIRST_STRATEGY },
    }),
  ];
  simulation.createNewPool();
  const expectAllInPool = (pool: string) => {
    simulation.time.advanceTime(MINUTE);
    expect(workloads.map(({ ready, pools }) => [ready, ...pools])).toEqual(
      [3, 2, 1].map((ready) => [ready, pool]),
    );
    expect(workloads.map(({ minReady }, index) => minReady >= [2, 1, 1][index]!)).toEqual([true, true, true]);
  };
  const expectOnlyPool = (pool: string) => {
    expectAllInPool(pool);
    expect(simulation.listResidualChanges(pool)).toEqual([]);
    expect((workloads[2] as Deployment).json.spec.strategy).toEqual(STOP_FIRST_STRATEGY);
  };
  return { simulation, expectAllInPool, expectOnlyPool };
}

const listChanges = ({ apis }: Simulation) =>
  apis.writes.filter((write) => !/reviews$|^PUT|^DELETE/.test(write));

let changes: string[];
beforeAll(async () => {
  const { simulation } = createRotation();
  await simulation.runMigration(SHORT_WAITS);
  changes = listChanges(simulation);
});

async function* stopAtEachChange(stop: (simulation: Simulation) => void) {
  expect(changes.length).toBeGreaterThan(15);
  for (let count = 1; count <= changes.length; count++) {
    const run = createRotation();
    let isArmed = true;
    run.simulation.apis.onRequest = (_, forward) => {
      if (isArmed && listChanges(run.simulation).length === count)
        isArmed = Boolean(void stop(run.simulation));
      return forward();
    };
    yield { ...run, outcome: await run.simulation.runMigration(SHORT_WAITS) };
  }
}

/** The new pool is a tainted resource, so its next apply makes another. */
async function applyAgain({ simulation, expectOnlyPool }: ReturnType<typeof createRotation>) {
  simulation.cluster.addPool({ ...simulation.old.spec, name: "dave-third", spot: true });
  expect((await simulation.runMigration({ stableMs: SHORT_WAITS.stableMs, to: "dave-third" })).result).toBe(
    "moved",
  );
  expectOnlyPool("dave-third");
}

test("interrupted, it rolls everything back", async () => {
  for await (const { outcome, expectOnlyPool } of stopAtEachChange((simulation) =>
    simulation.interrupt.abort(),
  )) {
    expect(outcome).toMatchObject({
      result: expect.stringMatching(/back|refused/),
      output: expect.stringContaining("was interrupted"),
    });
    expectOnlyPool("dave-old");
  }
});

test("timed out, it rolls everything back, and the next apply finishes", async () => {
  const steps = new Set<string | undefined>();
  for (let timeoutMs = 100; ; timeoutMs += 500) {
    const run = createRotation();
    const { result, output } = await run.simulation.runMigration({ ...SHORT_WAITS, timeoutMs });
    if (result === "moved") break;
    expect(result).toMatch(/back|refused/);
    steps.add(/timed out after \d+ seconds? while (\w+)/.exec(output)?.[1]);
    run.expectAllInPool("dave-old");
    expect(run.simulation.cluster.residualChanges.filter((change) => !change.includes("dave-new"))).toEqual(
      [],
    );
    await applyAgain(run);
  }
  expect([...steps]).toEqual(expect.arrayContaining(["waiting", "cordoning", "moving", "soaking"]));
});

test("killed, it is finished by the next apply", async () => {
  for await (const run of stopAtEachChange((simulation) => simulation.killRun())) await applyAgain(run);
});

test("killed, it is undone from what its nodes record", async () => {
  for await (const { simulation, expectAllInPool } of stopAtEachChange((simulation) =>
    simulation.killRun(),
  )) {
    expect((await simulation.runMigration(SHORT_WAITS, undoMigration)).problems).toEqual([]);
    expectAllInPool("dave-old");
    expect(simulation.cluster.residualChanges).toEqual([]);
  }
});

test("killed before its last write, it is undone by a next apply that fails", async () => {
  const servingPools: string[] = [];
  for await (const { simulation, expectOnlyPool } of stopAtEachChange((simulation) => simulation.killRun())) {
    simulation.cluster.addPool({ ...simulation.old.spec, name: "dave-third", crashesPods: true });
    await simulation.runMigration({ stableMs: SHORT_WAITS.stableMs, to: "dave-third" });
    const serving = [...simulation.cluster.pools.values()].find(
      ({ nodes, isPaused }) => !isPaused && ![...nodes].some(({ isCordoned }) => isCordoned),
    );
    servingPools.push(serving?.name ?? "none");
    simulation.cluster.addPool({ ...simulation.old.spec, name: "dave-fourth", spot: true });
    expect(
      (await simulation.runMigration({ stableMs: SHORT_WAITS.stableMs, to: "dave-fourth" })).result,
    ).toBe("moved");
    expectOnlyPool("dave-fourth");
  }
  // The last write records that the move has finished.
  expect(servingPools).toEqual([...changes.slice(1).map(() => "dave-old"), "dave-new"]);
});

test("a cordon and a scale-down annotation that another client set are retained", async () => {
  const { simulation } = createRotation();
  const [node] = simulation.old.nodes;
  node!.json.spec.unschedulable = true;
  node!.json.metadata.annotations = { "cluster-autoscaler.kubernetes.io/scale-down-disabled": "true" };
  node!.publishObject();
  const before = simulation.cluster.residualChanges;
  simulation.onFirstRequest(/eviction/, () => simulation.interrupt.abort());
  await simulation.runMigration();
  expect(simulation.listResidualChanges("dave-old")).toEqual(before);
});

test("two migrations queue for the Lease", async () => {
  const simulation = new Simulation();
  const joanna = { nodes: 2, labels: { "nodepool-name": "joanna" } };
  simulation.cluster.addPool({ ...joanna, name: "joanna-old" });
  const web = simulation.cluster.addWorkload(Deployment, { name: "web", replicas: 7 });
  simulation.createNewPool();
  simulation.cluster.addPool({ ...joanna, name: "joanna-new" });
  const outcomes = await simulation.time.runUntilSettled(
    Promise.all([
      simulation.startMigration(),
      simulation.startMigration({ from: ["joanna"], to: "joanna-new" }),
    ]),
  );
  expect(outcomes.map((outcome) => outcome?.result)).toEqual(["moved", "moved"]);
  expect([web.minReady, web.pools]).toEqual([6, ["dave-new", "joanna-new"]]);
  expect(simulation.lines).toContain("Waiting for the Lease, which the migration to dave-new holds.");
});
