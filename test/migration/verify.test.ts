// The rules of `verify`, on the model in virtual time.
import type { VerifySettings } from "../../lib/contract/verify-options";
import type { MigrationOptions } from "../../lib/migration/options";
import { undoMigration } from "../../lib/migration/undo";
import { Deployment, type Limit } from "../fakes/kubernetes";
import { DAVE, SHORT_LATENCIES, Simulation } from "./simulation";

interface RecordedRun {
  readonly index: number;
  readonly previous?: RecordedRun;
  readonly phase: string;
  readonly canary: string;
  readonly startedAt: number;
  endedAt?: number;
  /** The pods of `web` in each pool as the run starts, terminating ones included. */
  readonly oldPods: number;
  readonly newPods: number;
  readonly readyNewPods: readonly string[];
}

/** What one run does. By default it passes after 100 ms. */
type Script = (run: RecordedRun) => { fails?: boolean; durationMs?: number };

function createRotation(script: Script, { replicas = 8, limit = undefined as Limit | undefined } = {}) {
  const simulation = new Simulation({ nodes: 4 }, SHORT_LATENCIES);
  const { cluster, time } = simulation;
  const web = cluster.addWorkload(Deployment, { name: "web", replicas, nodeSelector: DAVE }, limit);
  simulation.createNewPool();
  const listPods = (pool: string) => [...web.pods].filter(({ node }) => node?.pool.name === pool);
  const runs: RecordedRun[] = [];
  simulation.runCommand = async ({ environment = {} }, signal) => {
    expect(runs.filter(({ endedAt }) => endedAt === undefined)).toEqual([]);
    const run: RecordedRun = {
      index: runs.length,
      previous: runs.at(-1),
      phase: environment.VERIFY_PHASE!,
      canary: environment.VERIFY_CANARY_POD!,
      startedAt: time.now(),
      oldPods: listPods("dave-old").length,
      newPods: listPods("dave-new").length,
      readyNewPods: listPods("dave-new")
        .filter(({ serves }) => serves)
        .map(({ name }) => name),
    };
    runs.push(run);
    const { fails = false, durationMs = 100 } = script(run);
    // A killed command may still exit with 0.
    await time.sleep(durationMs, signal).catch(() => undefined);
    run.endedAt = time.now();
    const exitCode = Number(fails);
    return { exitCode, ending: `exited with code ${exitCode}`, output: fails ? "GET /\nHTTP 500\n" : "" };
  };
  const runMigration = (
    settings: Partial<VerifySettings> = {},
    options: Partial<MigrationOptions> = {},
    procedure?: Parameters<Simulation["runMigration"]>[1],
  ) => {
    const defaults = { command: "./smoke-test.sh", intervalMs: 10_000, timeoutMs: 60_000, failureLimit: 0 };
    return simulation.runMigration({ verify: [{ ...defaults, ...settings }], ...options }, procedure);
  };
  const countEvictions = () => simulation.apis.writes.filter((write) => write.includes("/eviction")).length;
  return { simulation, web, runs, runMigration, countEvictions };
}

test("it runs before the move, at the canary, beside the move and the soak, and after the last pod has left", async () => {
  const { simulation, runs, runMigration } = createRotation(() => ({}));
  expect((await runMigration({}, { soakMs: 45_000 })).result).toBe("moved");

  expect(runs.map(({ phase }) => phase).join(" ")).toMatch(
    /^(before )+(move )*canary (move )+end( end){4,}$/,
  );
  const canaryRun = runs.find(({ phase }) => phase === "canary")!;
  expect(canaryRun).toMatchObject({ oldPods: 7, newPods: 1, readyNewPods: [canaryRun.canary] });
  const endRun = runs.find(({ phase }) => phase === "end")!;
  expect(endRun).toMatchObject({ oldPods: 0, newPods: 8 });
  // Only the two runs that the loop waits for may start before the interval has passed.
  const pauses = runs.slice(1).flatMap((run) => {
    return run === canaryRun || run === endRun ? [] : run.startedAt - run.previous!.endedAt!;
  });
  expect(new Set(pauses)).toEqual(new Set([10_000]));

  const runCount = runs.length;
  await simulation.time.runUntilSettled(simulation.time.sleep(60_000));
  expect(runs).toHaveLength(runCount);
});

test("a pool whose pods are Ready and fail the command is stopped at the canary, and rolled back", async () => {
  const { simulation, web, runs, runMigration, countEvictions } = createRotation(({ readyNewPods }) => ({
    fails: readyNewPods.length > 0,
    durationMs: 50_000,
  }));
  const { result, output, verifyFailures } = await runMigration({}, { stableMs: 0 });
  expect({ result, verifyFailures }).toEqual({ result: "back", verifyFailures: [] });
  expect(output).toMatch(/\(\.\/smoke-test\.sh\) exited with code 1 at the canary \S+\/web-[^]*HTTP 500/);
  // The canary is evicted once in each direction.
  expect(countEvictions()).toBe(2);
  expect([web.ready, ...web.pools]).toEqual([8, "dave-old"]);
  expect(runs.filter(({ phase }) => phase === "rollback")).toEqual([runs.at(-1)]);
  expect(simulation.lines.at(-1)).toContain("passed after the rollback");
});

test.each([0, 2])("with failureLimit %i, a broken service is not cordoned", async (failureLimit) => {
  const { simulation, runs, runMigration } = createRotation(() => ({ fails: true }));
  const { result, output } = await runMigration({ failureLimit });
  expect([result, output]).toEqual(["refused", expect.stringContaining("before any pod had moved")]);
  expect(runs.map(({ phase }) => phase)).toEqual(Array(failureLimit + 1).fill("before"));
  expect(simulation.lines.join("\n")).not.toContain("Cordoned");
  expect(simulation.listResidualChanges("dave-old")).toEqual([]);
});

test("it does not run if there are no old nodes, and runs at both ends if they have no pod", async () => {
  const { runs, runMigration } = createRotation(() => ({}), { replicas: 0 });
  expect([(await runMigration({}, { from: ["joanna"] })).result, runs]).toEqual(["nothing", []]);
  expect((await runMigration({ intervalMs: 3_600_000 })).result).toBe("moved");
  expect(runs.map(({ phase }) => phase)).toEqual(["before", "end"]);
});

describe("a failed run within failureLimit", () => {
  const failFirstRunOfEachPhase = (): Script => {
    const phases = new Set<string>();
    return ({ phase }) => ({ fails: phase !== "move" && phases.size < phases.add(phase).size });
  };

  test("is not a pass: no pod moves until the next run, an interval later, has passed", async () => {
    const { runs, runMigration } = createRotation(failFirstRunOfEachPhase());
    expect((await runMigration({ failureLimit: 3, intervalMs: 120_000 })).result).toBe("moved");
    expect(runs.map(({ phase, oldPods }) => `${phase} ${oldPods}`)).toEqual(
      ["before 8", "canary 7", "end 0"].flatMap((run) => [run, run]),
    );
    expect([1, 3, 5].map((index) => runs[index]!.startedAt - runs[index - 1]!.endedAt!)).toEqual(
      Array(3).fill(120_000),
    );
  });

  test("counts for the whole migration", async () => {
    const { web, runMigration } = createRotation(failFirstRunOfEachPhase());
    const { result, output } = await runMigration({ failureLimit: 2 });
    expect([result, ...web.pools]).toEqual(["back", "dave-old"]);
    expect(output).toMatch(/failed 3 times, and verify.failureLimit is 2.* after the last pod had moved/);
  });
});

test("a run that began before the canary was Ready lets no pod follow it", async () => {
  const { runs, runMigration } = createRotation(({ index }) => ({ durationMs: index > 0 ? 40_000 : 100 }));
  expect((await runMigration({ intervalMs: 0 }, { stableMs: 0 })).result).toBe("moved");
  const canaryRun = runs.find(({ readyNewPods }) => readyNewPods.length > 0)!;
  expect([canaryRun, runs[canaryRun.index + 1]]).toMatchObject([
    { phase: "canary", oldPods: 7 },
    { oldPods: 7 },
  ]);
});

test.each<[string, Script, RegExp]>([
  ["fails during the move", ({ newPods }) => ({ fails: newPods > 2 }), /while pods were moving/],
  [
    "is still active when the soak ends, and then fails",
    ({ phase, previous }) =>
      phase === "end" ? { durationMs: 15_000, fails: previous?.phase === "end" } : {},
    /after the last pod had moved/,
  ],
  [
    "hangs, and exits with 0 when it is killed",
    ({ phase }) => ({ durationMs: phase === "canary" ? 3_600_000 : 100 }),
    /timed out after 60 seconds at the canary[^]*raise verify.timeoutSeconds/,
  ],
])("a run that %s causes a rollback", async (_, script, message) => {
  const { simulation, web, runMigration } = createRotation(script);
  const { result, output } = await runMigration({ intervalMs: 2000 }, { soakMs: 20_000, stableMs: 0 });
  expect([result, output]).toEqual(["back", expect.stringMatching(message)]);
  expect([web.ready, web.pools, simulation.listResidualChanges("dave-old")]).toEqual([8, ["dave-old"], []]);
});

describe.each([1, 3])("a canary that is a rolling restart of %i replicas", (replicas) => {
  const createRestart = (script: Script) =>
    createRotation(script, { replicas, limit: { maxUnavailable: 0 } });

  test.each([{ stableMs: 0 }, {}])("keeps its old pods while runs hang, with %j", async (options) => {
    const { web, runMigration } = createRestart(({ phase }) => ({
      durationMs: phase === "canary" ? 3_600_000 : 100,
    }));
    const oldPods = web.active;
    expect((await runMigration({ failureLimit: 2 }, options)).result).toBe("back");
    expect(web.active.map(({ name }) => name)).toEqual(oldPods.map(({ name }) => name));
    expect(web.json.spec.minReadySeconds).toBeUndefined();
  });

  test("continues without the hold once a slow run has passed", async () => {
    const { simulation, web, runs, runMigration } = createRestart(({ phase }) => ({
      durationMs: phase === "canary" ? 50_000 : 100,
    }));
    expect((await runMigration({ intervalMs: 0 }, { stableMs: 0 })).result).toBe("moved");
    const canaryRun = runs.findLast(({ phase }) => phase === "canary")!;
    expect(canaryRun).toMatchObject({ oldPods: replicas, newPods: 1 });
    const firstPass = runs.find(({ phase }) => phase === "canary")!;
    const lastOldPodRun = runs.findLast(({ oldPods }) => oldPods > 0)!;
    expect(runs[firstPass.index + 1]).toMatchObject({ oldPods: replicas, newPods: 1 });
    expect(lastOldPodRun.startedAt - canaryRun.endedAt!).toBeLessThan(30_000);
    expect([web.json.spec.minReadySeconds, simulation.listResidualChanges("dave-new")]).toEqual([
      undefined,
      [],
    ]);
  });
});

test("an interrupt ends the active run at once, and the rollback does not wait for a pass", async () => {
  const { simulation, web, runs, runMigration } = createRotation(({ phase }) => {
    if (phase !== "canary") return { fails: phase === "rollback" };
    simulation.time.setTimer(1000, () => simulation.interrupt.abort());
    return { durationMs: 50_000 };
  });
  const { result, output, verifyFailures } = await runMigration();
  expect([result, output, web.pools]).toEqual(["back", expect.stringMatching(/interrupted/), ["dave-old"]]);
  expect(runs.at(-2)!.endedAt! - runs.at(-2)!.startedAt).toBeLessThan(2000);
  expect(verifyFailures).toMatchObject([{ reason: expect.stringContaining("after the rollback") }]);
});

test("a run that outlasts the migration's own timeout is not reported as a failure of the command", async () => {
  const { runMigration } = createRotation(({ phase }) => ({
    durationMs: phase === "canary" ? 600_000 : 100,
  }));
  const { result, output } = await runMigration({ timeoutMs: 900_000 }, { timeoutMs: 120_000 });
  expect([result, output]).toEqual(["back", expect.stringMatching(/migration timed out[^]*has yet to pass/)]);
});

test("an undo runs it once, at the end, and completes although it fails", async () => {
  const { simulation, web, runs, runMigration } = createRotation(() => ({ fails: true }));
  await simulation.runMigration();
  const { result, verifyFailures } = await runMigration({}, {}, undoMigration);
  expect([result, verifyFailures?.length, web.pools]).toEqual(["back", 1, ["dave-old"]]);
  expect(runs).toMatchObject([{ phase: "rollback", oldPods: 8, newPods: 0 }]);
});
