// GKE changes the cluster while a migration runs: its control plane is down, or it rejects every other operation.
import { undoMigration } from "../../lib/migration/undo";
import { Deployment } from "../fakes/kubernetes";
import { DAVE, MINUTE, ONE_TO_NINE, SHORT_LATENCIES, Simulation } from "./simulation";

const HOUR = 60 * MINUTE;
const PAUSE = /POST .*setAutoscaling/;

function createRotation(pool = {}) {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  const spec = { name: "web", replicas: 3, nodeSelector: DAVE };
  const workload = simulation.cluster.addWorkload(Deployment, spec);
  simulation.createNewPool(pool);
  const start = simulation.time.now();
  const getElapsedMinutes = () => Math.floor((simulation.time.now() - start) / MINUTE);
  return { simulation, workload, gke: simulation.apis.gke, getElapsedMinutes };
}

function stopControlPlane({ apis, time }: Simulation, durationMs: number) {
  const end = time.now() + durationMs;
  apis.onRequest = (call, forward) =>
    time.now() < end && !call.path.startsWith("/projects/") ? { status: 0, text: "ECONNREFUSED" } : forward();
}

describe("a control plane that is down as the handover starts", () => {
  test.each([
    [
      "GKE reports the cluster as RECONCILING",
      ({ apis: { gke }, time }: Simulation) => {
        gke.settings.status = "RECONCILING";
        time.setTimer(7 * MINUTE, () => (gke.settings.status = "RUNNING"));
      },
    ],
    [
      "GKE runs operation-0 on the cluster",
      ({ apis: { gke } }: Simulation) => gke.startOperation(() => undefined, 7 * MINUTE),
    ],
  ])("is waited for while %s, and for a minute after that", async (cause, startMaintenance) => {
    const { simulation, workload } = createRotation();
    startMaintenance(simulation);
    stopControlPlane(simulation, 8 * MINUTE);
    const { result } = await simulation.runMigration();
    expect([result, workload.pools, workload.minReady]).toEqual(["moved", ["dave-new"], 2]);
    expect(simulation.lines[0]).toContain(`ECONNREFUSED, while ${cause}. Trying again.`);
  });

  test("is blamed on the network within two minutes if GKE is changing only other clusters", async () => {
    const { simulation, gke, getElapsedMinutes } = createRotation();
    gke.startOperation(() => undefined, 0);
    gke.startOperation(() => undefined, HOUR, "names-cluster-2");
    stopControlPlane(simulation, HOUR);
    const { result, output } = await simulation.runMigration();
    expect([result, getElapsedMinutes()]).toEqual(["refused", 1]);
    expect(output).toContain("authorized networks");
  });

  test("is blamed on GKE's operation if that outlasts the timeout, and a later run succeeds", async () => {
    const { simulation, gke, getElapsedMinutes } = createRotation();
    gke.startOperation(() => undefined, 11 * MINUTE);
    stopControlPlane(simulation, 11 * MINUTE);
    const { result, output } = await simulation.runMigration({ timeoutMs: 10 * MINUTE });
    expect([result, getElapsedMinutes()]).toEqual(["refused", 10]);
    expect(output).toMatch(/while GKE runs operation-0.*try again once GKE's operation has ended/s);
    simulation.time.advanceTime(MINUTE);
    expect((await simulation.runMigration()).result).toBe("moved");
  });
});

describe("while GKE is busy with another operation", () => {
  test("a short one is waited for, and the autoscaler is paused", async () => {
    const { simulation, gke } = createRotation();
    gke.startOperation(() => undefined, 2 * MINUTE);
    const { result } = await simulation.runMigration();
    expect([result, simulation.old.isPaused]).toEqual(["moved", true]);
  });

  test("the move goes on after three minutes, outside its timeout, with the old nodes' scale-down disabled", async () => {
    const { simulation, workload, gke, getElapsedMinutes } = createRotation();
    gke.startOperation(() => undefined, HOUR);
    const { result } = await simulation.runMigration({ timeoutMs: 2 * MINUTE });
    expect([result, workload.pools, getElapsedMinutes()]).toEqual(["moved", ["dave-new"], 3]);
    expect(simulation.lines.join("\n")).toContain(
      "Cannot pause the autoscaler of dave-old, since GKE is busy",
    );
    for (const { json } of simulation.old.nodes) {
      expect(json.metadata.annotations["cluster-autoscaler.kubernetes.io/scale-down-disabled"]).toBe("true");
      expect(json.metadata.annotations["cdktf-keepers/handover"]).not.toContain("autoscaling");
    }
  });

  test.each([
    ["a bad pool", "back", 3, () => undefined],
    [
      "an interrupt",
      "refused",
      0,
      (simulation: Simulation) => simulation.onFirstRequest(PAUSE, () => simulation.interrupt.abort()),
    ],
  ])("the rollback after %s is complete, and waits for nothing", async (_, expected, minutes, prepare) => {
    const { simulation, workload, gke, getElapsedMinutes } = createRotation({ crashesPods: true });
    gke.startOperation(() => undefined, HOUR);
    prepare(simulation);
    const { result } = await simulation.runMigration();
    expect([result, workload.pools, simulation.old.autoscaling]).toEqual([
      expected,
      ["dave-old"],
      ONE_TO_NINE,
    ]);
    expect(getElapsedMinutes()).toBeLessThanOrEqual(minutes + 1);
    expect(simulation.listResidualChanges("dave-old")).toEqual([]);
  });

  test("a pool that grows during a rollback delays no pod, and is paused at its next node", async () => {
    const simulation = new Simulation({}, { ...SHORT_LATENCIES, nodeStart: 0 });
    const { cluster, time, apis } = simulation;
    const web = cluster.addWorkload(Deployment, { name: "web", replicas: 2, startMs: MINUTE });
    const pool = simulation.createNewPool();
    let evictionsAfterGrowth = 0;
    simulation.onFirstRequest(/POST .*eviction/, () => {
      apis.gke.startOperation(() => undefined, 30_000);
      simulation.interrupt.abort();
      simulation.onFirstRequest(/PATCH .*dave-new/, () => {
        simulation.onFirstRequest(/GET .*pods/, () => pool.addNode());
        time.setTimer(10_000, () => (evictionsAfterGrowth = web.evictions));
        time.setTimer(45_000, () => pool.addNode());
      });
    });
    const { result } = await simulation.runMigration();
    expect([result, evictionsAfterGrowth, pool.isPaused]).toEqual(["back", 2, false]);
    expect(simulation.lines).toContain("Paused the autoscaling of dave-new.");
  });

  test("the undo of a run that was killed before its pause was accepted restores nothing", async () => {
    const { simulation, gke, getElapsedMinutes } = createRotation();
    gke.startOperation(() => undefined, HOUR);
    simulation.onFirstRequest(PAUSE, () => simulation.killRun());
    expect((await simulation.runMigration()).result).toBe("killed");
    const { problems } = await simulation.runMigration({}, undoMigration);
    expect([problems, simulation.listResidualChanges("dave-old")]).toEqual([[], []]);
    expect(getElapsedMinutes()).toBeLessThan(10);
  });

  test("a pause that was accepted is restored, however long that takes", async () => {
    const { simulation, gke } = createRotation({ crashesPods: true });
    simulation.onFirstRequest(/POST .*eviction/, () => gke.startOperation(() => undefined, 20 * MINUTE));
    const { result } = await simulation.runMigration();
    expect([result, simulation.old.autoscaling]).toEqual(["back", ONE_TO_NINE]);
  });
});
