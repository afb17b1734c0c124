// When a new pod counts as stable, and when it counts as failed.
import { DaemonSet, Deployment, StatefulSet } from "../fakes/kubernetes";
import { DAVE, MINUTE, SHORT_LATENCIES, Simulation } from "./simulation";

const createWebSpec = (replicas: number, overrides = {}) => ({
  name: "web",
  replicas,
  nodeSelector: DAVE,
  ...overrides,
});
const CRASHES_LATE = { hasProbe: false, crashAfterMs: 8000 };
const EVICTION = /POST .*eviction/;

describe("pods that crash seconds after they start", () => {
  test.each([
    ["its budget allows", { maxUnavailable: 3 }],
    ["a quarter of its replicas", undefined],
  ])("make no more of a workload unavailable than %s", async (_, limit) => {
    const simulation = new Simulation({ nodes: 4 }, SHORT_LATENCIES);
    const workload = simulation.cluster.addWorkload(Deployment, createWebSpec(12, CRASHES_LATE), limit);
    simulation.createNewPool({ crashesPods: true });
    expect((await simulation.runMigration()).result).toBe("back");
    expect(workload).toMatchObject({ minReady: 9, ready: 12, pools: ["dave-old"] });
  });

  test.each([
    [18_000, 6],
    [28_000, 9],
  ])("after %i ms find at most %i of 12 pods moved", async (crashAfterMs, maxCount) => {
    const simulation = new Simulation({ nodes: 4 }, SHORT_LATENCIES);
    const workload = simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(12, { hasProbe: false, crashAfterMs }),
    );
    simulation.createNewPool({ crashesPods: true });
    let maxMovedCount = 0;
    simulation.apis.onRequest = (_, forward) => {
      maxMovedCount = Math.max(
        maxMovedCount,
        workload.active.filter(({ node }) => node?.pool !== simulation.old).length,
      );
      return forward();
    };
    expect([(await simulation.runMigration()).result, maxMovedCount]).toEqual(["back", maxCount]);
    expect(workload.minReady).toBeGreaterThanOrEqual(12 - maxCount);
  });

  test("are not detected with stableSeconds: 0", async () => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    simulation.cluster.addWorkload(Deployment, createWebSpec(1, CRASHES_LATE));
    simulation.createNewPool({ crashesPods: true });
    expect((await simulation.runMigration({ stableMs: 0 })).result).toBe("moved");
  });

  test("are caught in the new pool, though the first replacement was stable in another", async () => {
    const simulation = new Simulation({ nodes: 1 }, SHORT_LATENCIES);
    const workload = simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(2, { ...CRASHES_LATE, nodeSelector: undefined }),
    );
    const pool = simulation.createNewPool({ nodes: 0, autoscaling: undefined, crashesPods: true });
    const other = simulation.cluster.addPool({ name: "joanna", nodes: 1 });
    simulation.time.advanceTime(MINUTE);
    simulation.onFirstRequest(EVICTION, () =>
      simulation.time.setTimer(10_000, () => {
        pool.addNode();
        for (const node of other.nodes)
          simulation.cluster.patchObject(node.json, { spec: { unschedulable: true } });
      }),
    );
    expect((await simulation.runMigration()).result).toBe("back");
    expect(workload.minReady).toBe(1);
  });

  test("are not trusted again after a run that outlasted stableSeconds", async () => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    simulation.cluster.addWorkload(Deployment, createWebSpec(2, { hasProbe: false, crashAfterMs: 40_000 }));
    simulation.createNewPool({ crashesPods: true });
    expect((await simulation.runMigration({ soakMs: 15_000 })).result).toBe("back");
  });

  test("fail with the pod, its container's state, its exit code, its events and what was rolled back", async () => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    simulation.cluster.addWorkload(Deployment, createWebSpec(3, CRASHES_LATE));
    simulation.createNewPool({ crashesPods: true });
    expect((await simulation.runMigration()).output).toMatch(
      /Deployment shop\/web is not healthy: its pod web-\S+ on \S+ did not become Ready: CrashLoopBackOff .*container main last ended with exit code 1 \(Error\) after 8 seconds.*warning events: BackOff: Back-off restarting/,
    );
    expect(simulation.lines).toContainEqual(
      expect.stringMatching(/^Still moving pods, after 1\d seconds: Deployment shop\/web/),
    );
    expect(simulation.lines.at(-1)).toBe(
      "The rollback uncordoned 2 old nodes, restored the autoscaling of dave-old, returned Deployment shop/web to the old pool, and left 2 new nodes cordoned.",
    );
  });
});

test("a replacement that crashes once must be stable again before the migration succeeds", async () => {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  const workload = simulation.cluster.addWorkload(Deployment, createWebSpec(3, { hasProbe: false }));
  simulation.createNewPool();
  let crashedAt = 0;
  simulation.apis.onRequest = (_, forward) => {
    if (!crashedAt && workload.ready === 3 && String(workload.pools) === "dave-new") {
      crashedAt = simulation.time.now();
      workload.active.at(-1)!.simulateCrash();
    }
    return forward();
  };
  expect((await simulation.runMigration()).result).toBe("moved");
  expect(simulation.time.now() - crashedAt).toBeGreaterThan(30_000);
});

test("the waits for stability count against no timeout", async () => {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  simulation.cluster.addWorkload(DaemonSet, { name: "agent", cpu: 0 });
  simulation.cluster.addWorkload(Deployment, createWebSpec(2));
  simulation.cluster.addWorkload(Deployment, createWebSpec(1, { name: "single" }));
  simulation.cluster.addWorkload(
    StatefulSet,
    createWebSpec(2, { name: "db", extra: { minReadySeconds: 70 } }),
  );
  simulation.createNewPool();
  const start = simulation.time.now();
  expect(
    (await simulation.runMigration({ stableMs: MINUTE, timeoutMs: 45_000, podTimeoutMs: 10_000 })).result,
  ).toBe("moved");
  expect(simulation.time.now() - start).toBeGreaterThan(3 * MINUTE);
});

test.each([
  ["counts towards its wait", false, 0, 5],
  ["does not count after a restart", true, 30, 35],
])("the time that a DaemonSet was Ready before the run %s", async (_, hasRestarted, min, max) => {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  const agent = simulation.cluster.addWorkload(DaemonSet, { name: "agent", cpu: 0 });
  simulation.cluster.addWorkload(Deployment, createWebSpec(2));
  simulation.createNewPool({ autoscaling: undefined });
  simulation.time.advanceTime(MINUTE);
  for (const pod of agent.pods) if (hasRestarted && pod.node!.pool !== simulation.old) pod.simulateCrash();
  simulation.time.advanceTime(15 * MINUTE);
  const start = simulation.time.now();
  let waitSeconds = NaN;
  simulation.onFirstRequest(/POST .*eviction/, () => (waitSeconds = (simulation.time.now() - start) / 1000));
  expect((await simulation.runMigration()).result).toBe("moved");
  expect(waitSeconds).toBeGreaterThanOrEqual(min);
  expect(waitSeconds).toBeLessThan(max);
});

describe("old pods that have crashed", () => {
  test("exempt their workload from the stability wait, if they keep crashing", async () => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    const workload = simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(2, { hasProbe: false, crashAfterMs: 25_000 }),
    );
    workload.shouldCrash = () => true;
    simulation.time.advanceTime(20_000);
    simulation.cluster.addPool({ ...simulation.old.spec, name: "dave-new" });
    simulation.time.advanceTime(15_000);
    expect(
      workload.active.map(({ isReady, json }) => [isReady, json.status.containerStatuses[0].restartCount]),
    ).toEqual([
      [true, 1],
      [true, 1],
    ]);
    simulation.cluster.startRecording();
    expect([(await simulation.runMigration()).result, workload.pools, workload.minReady]).toEqual([
      "moved",
      ["dave-new"],
      1,
    ]);
  });

  test("give no exemption if they have been stable since", async () => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    const workload = simulation.cluster.addWorkload(Deployment, createWebSpec(2, CRASHES_LATE));
    simulation.time.advanceTime(10_000);
    for (const pod of workload.active) pod.simulateCrash();
    simulation.time.advanceTime(MINUTE);
    simulation.cluster.addPool({ ...simulation.old.spec, name: "dave-new", crashesPods: true });
    expect((await simulation.runMigration()).result).toBe("back");
  });
});

describe("an image that cannot be pulled", () => {
  const getFailureTiming = async (message: string) => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(2, { onSpot: { pullThrottledMs: 60 * MINUTE } }),
    );
    simulation.createNewPool();
    simulation.apis.onRequest = (_, forward) => {
      const reply = forward();
      return {
        ...reply,
        text: reply.text.replaceAll(/unexpected status code: 429 Too Many Requests/g, message),
      };
    };
    const start = simulation.time.now();
    expect((await simulation.runMigration({ podTimeoutMs: 2 * MINUTE })).result).toBe("back");
    return simulation.time.now() - start < 2 * MINUTE ? "early" : "at the pod's timeout";
  };

  test.each([
    ["403 Forbidden", "early"],
    ["manifest unknown", "early"],
    ["no match for platform in manifest: not found", "early"],
    ["403 Forbidden: quota exceeded", "at the pod's timeout"],
    ["pull QPS exceeded", "at the pod's timeout"],
    ["dial tcp: i/o timeout for registry.example/not-found/denied:404", "at the pod's timeout"],
  ])("for %s fails the migration %s", async (message, when) =>
    expect(await getFailureTiming(message)).toBe(when),
  );
});

describe("a readiness gate that GKE opens after ten minutes", () => {
  const GATED = {
    podSpec: { readinessGates: [{ conditionType: "cloud.google.com/load-balancer-neg-ready" }] },
  };
  const LONG_POD_TIMEOUT = { podTimeoutMs: 12 * MINUTE };

  test("fails the replacement", async () => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    const workload = simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(2, { ...GATED, onSpot: { failsHealthCheck: true } }),
    );
    simulation.createNewPool();
    expect(await simulation.runMigration(LONG_POD_TIMEOUT)).toMatchObject({
      result: "back",
      output: expect.stringContaining("never passed its load balancer's health check"),
    });
    expect(workload.evictions).toBe(2);
  });

  test("does not, if the old pods show that too", async () => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    simulation.cluster.addWorkload(StatefulSet, createWebSpec(1, { ...GATED, failsHealthCheck: true }));
    simulation.time.advanceTime(5 * MINUTE);
    simulation.createNewPool();
    expect((await simulation.runMigration(LONG_POD_TIMEOUT)).result).toBe("moved");
  });
});

describe("in a pool that starts at zero, a DaemonSet", () => {
  const FROM_ZERO = { nodes: 0, autoscaling: { enabled: true, minNodeCount: 0, maxNodeCount: 9 } };

  test("that crashes on a node that comes later fails the move", async () => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    simulation.cluster.addWorkload(DaemonSet, {
      name: "agent",
      cpu: 0,
      survivesBadPool: false,
      ...CRASHES_LATE,
    });
    const workload = simulation.cluster.addWorkload(Deployment, createWebSpec(3, { survivesBadPool: true }));
    simulation.createNewPool({ ...FROM_ZERO, crashesPods: true });
    expect(await simulation.runMigration()).toMatchObject({
      result: "back",
      output: expect.stringContaining("DaemonSet shop/agent is not healthy"),
    });
    expect(workload.pools).toEqual(["dave-old"]);
  });

  test("that starts slowly does not fail the pods that crash until then", async () => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    simulation.cluster.addWorkload(DaemonSet, { name: "agent", cpu: 0, onSpot: { startMs: 100_000 } });
    simulation.cluster.addWorkload(DaemonSet, { name: "logs", cpu: 0, onSpot: { needs: "agent" } });
    const workload = simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(3, { onSpot: { needs: "agent" } }),
    );
    simulation.createNewPool(FROM_ZERO);
    expect([(await simulation.runMigration()).result, workload.minReady]).toEqual(["moved", 2]);
  });
});

test("a DaemonSet that was not Ready on the old nodes does not block the migration", async () => {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  simulation.cluster.addWorkload(DaemonSet, { name: "agent", cpu: 0, survivesBadPool: false }).shouldCrash =
    () => true;
  simulation.cluster.addWorkload(Deployment, createWebSpec(2));
  simulation.createNewPool();
  expect((await simulation.runMigration()).result).toBe("moved");
});

test("an API server outage does not count towards podTimeoutMs", async () => {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  simulation.cluster.addWorkload(Deployment, createWebSpec(2, { onSpot: { startMs: 80_000 } }));
  simulation.createNewPool();
  let isUnavailable = false;
  simulation.apis.onRequest = (call, forward) => {
    const isLastEviction = EVICTION.test(`${call.method} ${call.path}`);
    if (isLastEviction)
      for (const ms of [5000, 65_000]) simulation.time.setTimer(ms, () => (isUnavailable = !isUnavailable));
    return isUnavailable ? { status: 0, text: "connection refused" } : forward();
  };
  expect((await simulation.runMigration({ podTimeoutMs: 40_000 })).result).toBe("moved");
});

test.each([8000, 8300, 8600, 8900, 9200])(
  "a replacement that crashes every %i ms, and that its PodDisruptionBudget counts in between, allows no other eviction",
  async (crashAfterMs) => {
    const simulation = new Simulation({}, SHORT_LATENCIES);
    const workload = simulation.cluster.addWorkload(
      Deployment,
      createWebSpec(6, { hasProbe: false, crashAfterMs }),
      {
        maxUnavailable: 1,
      },
    );
    simulation.createNewPool({ crashesPods: true });
    expect([(await simulation.runMigration()).result, workload.minReady]).toEqual(["back", 5]);
  },
);
