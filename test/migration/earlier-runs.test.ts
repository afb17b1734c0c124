// What a run makes of the records of earlier runs, in each version of their format.
import { undoAbandonedRuns, undoMigration } from "../../lib/migration/undo";
import {
  hasFinishedHandover,
  listAbandonedRuns,
  listFinishedRuns,
} from "../../lib/scheduler/handover-status";
import { BarePod, Deployment } from "../fakes/kubernetes";
import { DAVE, MINUTE, SHORT_LATENCIES, Simulation } from "./simulation";

const RECORD = "cdktf-keepers/handover";
const EVICTION = /POST .*eviction/;
const RESTART = /PATCH .*deployments/;

function createRotation(pool = {}) {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  const web = simulation.cluster.addWorkload(Deployment, { name: "web", replicas: 3, nodeSelector: DAVE });
  const single = simulation.cluster.addWorkload(Deployment, { name: "single", nodeSelector: DAVE });
  return { simulation, web, single, pool: simulation.createNewPool(pool) };
}

/** Rewrites the nodes' records to the fields that an earlier version wrote. */
function rewriteRecords({ cluster }: Simulation, version: number): void {
  for (const { json } of version < 3 ? cluster.nodes.values() : []) {
    const text = json.metadata.annotations?.[RECORD];
    if (!text) continue;
    const { to, cordoned, pinned, excluded, run, autoscaling, workloads } = JSON.parse(text);
    for (const counts of Object.values<unknown[]>(workloads ?? {})) counts.length = 2;
    const record = { to, cordoned, pinned, ...(version === 2 && { excluded, run }), autoscaling, workloads };
    const labels = version === 1 ? { "node.kubernetes.io/exclude-from-external-load-balancers": null } : {};
    cluster.patchObject(json, { metadata: { labels, annotations: { [RECORD]: JSON.stringify(record) } } });
  }
}

async function readStatus(simulation: Simulation) {
  const cluster = await simulation.readCluster();
  return {
    isFinished: hasFinishedHandover(cluster.snapshot, "dave-old"),
    finished: listFinishedRuns(cluster).map(({ from, to }) => [...from, to]),
    abandoned: listAbandonedRuns(cluster),
  };
}

const undoAbandoned = (
  simulation: Simulation,
  failedPools: string[] = [],
  destinations = ["dave-new", undefined],
) =>
  simulation.runMigration({}, (options, dependencies) =>
    undoAbandonedRuns(options, dependencies, destinations, failedPools),
  );

/** Every node and Deployment, without the fields that any write changes. */
const serializeObjects = ({ cluster }: Simulation) =>
  (["nodes", "deployments"] as const)
    .flatMap((resource) => cluster.store.listObjects(resource))
    .map(({ metadata: { name, labels, annotations }, spec }) =>
      JSON.stringify([name, labels, { ...annotations }, spec]),
    );

describe.each([1, 2, 3])("with records of version %i,", (version) => {
  async function finishRotation() {
    const rotation = createRotation();
    expect((await rotation.simulation.runMigration()).result).toBe("moved");
    rewriteRecords(rotation.simulation, version);
    rotation.simulation.cluster.startRecording();
    return rotation;
  }

  test("a finished move is read back, is not abandoned, and can be undone", async () => {
    const { simulation, web, single } = await finishRotation();
    const finished = [["dave-old", "dave-new"]];
    expect(await readStatus(simulation)).toEqual({ isFinished: true, finished, abandoned: [] });
    expect([(await undoAbandoned(simulation)).result, web.evictions]).toEqual(["nothing", 0]);
    expect((await simulation.runMigration({ to: undefined }, undoMigration)).result).toBe("back");
    expect([web.pools, single.pools, simulation.cluster.residualChanges]).toEqual([
      ["dave-old"],
      ["dave-old"],
      [],
    ]);
  });

  test("a killed move is abandoned until it is undone", async () => {
    const { simulation, web, single } = createRotation();
    simulation.onFirstRequest(RESTART, () => simulation.killRun());
    await simulation.runMigration();
    rewriteRecords(simulation, version);
    const run = {
      from: ["dave-old"],
      to: "dave-new",
      cordonedNodes: [...simulation.old.nodes].map(({ name }) => name),
      pausedPools: ["dave-old"],
      deployments: [single.key],
    };
    expect(await readStatus(simulation)).toEqual({ isFinished: false, finished: [], abandoned: [run] });
    expect((await undoAbandoned(simulation, ["dave-new"])).result).toBe("back");
    expect([web.pools, single.pools, single.minReady]).toEqual([["dave-old"], ["dave-old"], 1]);
    expect(await readStatus(simulation)).toEqual({ isFinished: false, finished: [], abandoned: [] });
    expect(simulation.cluster.residualChanges).toContainEqual(expect.stringMatching(/cordon on .*dave-new/));
    expect(simulation.listResidualChanges("dave-old")).toEqual([]);
  });

  test("a failed move in the reverse direction is not abandoned", async () => {
    const { simulation, web } = await finishRotation();
    web.shouldCrash = ({ node }) => node!.pool === simulation.old;
    expect((await simulation.runMigration({ to: "dave-old" })).result).toBe("back");
    expect([web.pools, (await readStatus(simulation)).abandoned]).toEqual([["dave-new"], []]);
  });

  test("a failed move to a third pool leaves the second one serving, and the first one emptied", async () => {
    const { simulation, web, pool } = await finishRotation();
    const residualBefore = simulation.cluster.residualChanges;
    const third = simulation.cluster.addPool({ ...pool.spec, name: "dave-third", crashesPods: true });
    expect((await simulation.runMigration({ to: third.name })).result).toBe("back");
    third.deletePool();
    expect([web.pools, web.ready, simulation.cluster.residualChanges]).toEqual([
      ["dave-new"],
      3,
      residualBefore,
    ]);
    expect((await readStatus(simulation)).isFinished).toBe(true);
  });

  test("a finished move that is run again, in either direction, changes nothing if its dry run refuses", async () => {
    const { simulation, web } = await finishRotation();
    for (const name of ["dave-old", "dave-new"]) {
      const nodeSelector = { "cloud.google.com/gke-nodepool": name };
      simulation.cluster.addWorkload(BarePod, {
        name,
        cpu: 0,
        nodeSelector,
        tolerations: [{ operator: "Exists" }],
      });
    }
    simulation.time.advanceTime(MINUTE);
    const before = serializeObjects(simulation);
    for (const to of ["dave-new", "dave-old"])
      expect((await simulation.runMigration({ to })).result).toBe("refused");
    expect([serializeObjects(simulation), web.evictions, simulation.old.isPaused]).toEqual([before, 0, true]);
    // A pod runs on the old pool again.
    expect((await readStatus(simulation)).isFinished).toBe(false);
  });
});

test("a killed move of version 2 is abandoned even if no node of its destination has a record", async () => {
  const { simulation, pool } = createRotation();
  simulation.onFirstRequest(EVICTION, () => simulation.killRun());
  await simulation.runMigration();
  rewriteRecords(simulation, 2);
  for (const node of [...pool.nodes]) node.deleteNode();
  pool.addNode();
  simulation.time.advanceTime(MINUTE);
  expect(await readStatus(simulation)).toMatchObject({ finished: [], abandoned: [{ from: ["dave-old"] }] });
});

test("the cordon that a rollback of version 2 left on a serving pool is undone, if its run is selected", async () => {
  const { simulation } = createRotation();
  const annotations = { [RECORD]: JSON.stringify({ to: "dave-new", cordoned: true }) };
  for (const { json } of simulation.old.nodes)
    simulation.cluster.patchObject(json, { metadata: { annotations }, spec: { unschedulable: true } });
  await undoAbandoned(simulation, [], ["joanna-new"]);
  expect((await readStatus(simulation)).abandoned).toMatchObject([{ from: ["dave-old"] }]);
  await undoAbandoned(simulation);
  expect(simulation.cluster.residualChanges).toEqual([]);
});

test("a finished move that is run again and interrupted leaves the new pool serving", async () => {
  const { simulation, web, pool } = createRotation();
  await simulation.runMigration();
  simulation.old.addNode();
  simulation.time.advanceTime(MINUTE);
  simulation.onFirstRequest(/PATCH .*dave-old/, () => simulation.interrupt.abort());
  await simulation.runMigration();
  expect([web.pools, [...pool.nodes].map(({ isCordoned }) => isCordoned)]).toEqual([
    ["dave-new"],
    [false, false],
  ]);
});

test("a refusal leaves a killed run's changes, and prints the command that undoes them", async () => {
  const { simulation } = createRotation();
  simulation.cluster.addWorkload(BarePod, {
    name: "bare",
    nodeSelector: { "cloud.google.com/gke-nodepool": "dave-old" },
  });
  simulation.onFirstRequest(EVICTION, () => simulation.killRun());
  await simulation.runMigration({ evictUnmanagedPods: true });
  const before = serializeObjects(simulation);
  expect([(await simulation.runMigration()).result, serializeObjects(simulation)]).toEqual([
    "refused",
    before,
  ]);
  expect(simulation.lines.at(-1)).toContain("run keepers migrate --undo --from dave-old");
});

describe("if every old node is preempted during a restart", () => {
  function createPreemption(onPreempted: (simulation: Simulation) => void) {
    const rotation = createRotation();
    const { simulation, single, pool } = rotation;
    single.shouldCrash = ({ node }) => node!.pool === pool;
    simulation.onFirstRequest(RESTART, () => {
      for (const node of [...simulation.old.nodes]) node.deleteNode();
      onPreempted(simulation);
    });
    const getSettings = () => [single.json.spec.strategy, single.json.spec.minReadySeconds];
    const expectedSettings = structuredClone(getSettings());
    const expectRestored = () => {
      expect(getSettings()).toEqual(expectedSettings);
      expect(simulation.cluster.residualChanges.filter((change) => change.endsWith(" on single"))).toEqual(
        [],
      );
    };
    return { ...rotation, expectRestored };
  }

  test("a failed move restores the Deployment and the old pool's autoscaling", async () => {
    const { simulation, single, expectRestored } = createPreemption(() => undefined);
    expect((await simulation.runMigration()).result).toMatch(/back|stuck/);
    expectRestored();
    expect([single.ready, single.pools, simulation.old.isPaused]).toEqual([1, ["dave-old"], false]);
  });

  test("and the old pool gets no node, a failed move is stuck and still restores the Deployment", async () => {
    const { simulation, expectRestored } = createPreemption(({ old }) => (old.canScaleUp = () => false));
    expect((await simulation.runMigration({ podTimeoutMs: MINUTE })).result).toBe("stuck");
    expectRestored();
  });

  test("the Deployment of a killed run is found and restored", async () => {
    const { simulation, single, expectRestored } = createPreemption((preempted) => preempted.killRun());
    await simulation.runMigration();
    single.shouldCrash = () => false;
    expect((await readStatus(simulation)).abandoned.flatMap(({ deployments }) => deployments)).toEqual([
      single.key,
    ]);
    expect((await undoAbandoned(simulation)).problems).toEqual([]);
    expectRestored();
  });
});
