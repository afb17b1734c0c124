// What a migration does to nodes: the load balancers' label, the Lease that guards its writes, and a pool's uncordoning.
import { formatUndoCommand } from "../../lib/migration/failures";
import { undoMigration } from "../../lib/migration/undo";
import { DaemonSet, Deployment, type Pool, RELEASED_ROLE } from "../fakes/kubernetes";
import { buildService } from "../fakes/kubernetes/manifests";
import { BASE_OPTIONS } from "./dependencies";
import { DAVE, MINUTE, SHORT_LATENCIES, Simulation } from "./simulation";

const EXCLUDED = "node.kubernetes.io/exclude-from-external-load-balancers";
const EVICTION = /POST .*eviction/;
const listExclusionLabels = ({ nodes }: Pool) => [...nodes].map(({ json }) => json.metadata.labels[EXCLUDED]);
const listCordons = ({ nodes }: Pool) => [...nodes].map(({ isCordoned }) => isCordoned);

function createRotation(pool = {}) {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  const workload = simulation.cluster.addWorkload(Deployment, {
    name: "web",
    replicas: 3,
    nodeSelector: DAVE,
  });
  return { simulation, workload, pool: simulation.createNewPool(pool) };
}

describe("the old nodes leave the load balancers", () => {
  test.each([
    [
      "a LoadBalancer Service",
      true,
      ({ cluster }: Simulation) => cluster.createObject(buildService({ name: "web" }, "LoadBalancer")),
    ],
    [
      "a role that may not list Ingresses",
      true,
      ({ apis }: Simulation) => apis.kubernetes.denied.add("list ingresses"),
    ],
    [
      "only a ClusterIP Service",
      false,
      ({ cluster }: Simulation) => cluster.createObject(buildService({ name: "web" })),
    ],
  ])("and with %s, it waits for that: %s", async (_, waits, prepare) => {
    const { simulation } = createRotation();
    prepare(simulation);
    let labeledAt = NaN;
    simulation.apis.onRequest = (call, forward) => {
      if (call.body?.metadata?.labels?.[EXCLUDED]) labeledAt = simulation.time.now();
      return forward();
    };
    expect([(await simulation.runMigration()).result, listExclusionLabels(simulation.old)]).toEqual([
      "moved",
      ["true", "true"],
    ]);
    expect(simulation.time.now() - labeledAt >= 30_000).toBe(waits);
  });

  test("unless no other node takes traffic", async () => {
    const { simulation } = createRotation({ labels: { ...DAVE, [EXCLUDED]: "true" } });
    expect([(await simulation.runMigration()).result, listExclusionLabels(simulation.old)]).toEqual([
      "moved",
      [undefined, undefined],
    ]);
  });

  test("and an undo removes only the labels that the migration set, 30 seconds before it moves a pod", async () => {
    const { simulation, workload } = createRotation();
    simulation.cluster.createObject(buildService({ name: "web" }, "LoadBalancer"));
    simulation.cluster.patchObject([...simulation.old.nodes][0]!.json, {
      metadata: { labels: { [EXCLUDED]: "theirs" } },
    });
    await simulation.runMigration();
    const start = simulation.time.now();
    let atFirstEviction: unknown[] = [];
    simulation.onFirstRequest(
      EVICTION,
      () => (atFirstEviction = [listExclusionLabels(simulation.old), simulation.time.now() - start > 30_000]),
    );
    expect([(await simulation.runMigration({}, undoMigration)).result, workload.pools]).toEqual([
      "back",
      ["dave-old"],
    ]);
    expect(atFirstEviction).toEqual([["theirs", undefined], true]);
  });

  test("and rejoin them if a pod fails during that wait", async () => {
    const { simulation, workload } = createRotation();
    simulation.cluster.createObject(buildService({ name: "web" }, "LoadBalancer"));
    simulation.apis.onRequest = (call, forward) => {
      if (call.body?.metadata?.labels?.[EXCLUDED] === "true")
        simulation.time.setTimer(20_000, () => {
          workload.shouldCrash = ({ node }) => node!.pool !== simulation.old;
          workload.active[0]!.simulateCrash();
        });
      return forward();
    };
    expect([(await simulation.runMigration()).result, simulation.listResidualChanges("dave-old")]).toEqual([
      "back",
      [],
    ]);
  });
});

describe("the Lease", () => {
  const isLeaseRequest = ({ path }: { path: string }) => path.includes("/leases");

  test("that cannot be renewed stops every write within 10 seconds, until it can", async () => {
    const { simulation } = createRotation();
    let [from, to] = [Infinity, Infinity];
    simulation.apis.onRequest = (call, forward) =>
      isLeaseRequest(call) && simulation.time.now() >= from && simulation.time.now() < to
        ? { status: 503, text: "away" }
        : forward();
    simulation.onFirstRequest(
      EVICTION,
      () => ([from, to] = [simulation.time.now(), simulation.time.now() + 2 * MINUTE]),
    );
    expect((await simulation.runMigration()).result).toBe("moved");
    const writes = simulation.apis.calls.filter((call) => call.method !== "GET" && !isLeaseRequest(call));
    expect(writes.filter(({ sentAt }) => sentAt > from + 10_000 && sentAt < to)).toEqual([]);
    expect(writes.filter(({ sentAt }) => sentAt >= to).length).toBeGreaterThan(1);
  });

  /** Disconnects the first run at its first eviction, and starts a second meanwhile. */
  async function runWithLeaseLoss(simulation: Simulation, second: object, cutOffMs: number) {
    const first = simulation.startMigration();
    const next = new Promise<ReturnType<Simulation["startMigration"]>>((resolve) =>
      simulation.onFirstRequest(EVICTION, () => {
        simulation.dropRequests(cutOffMs);
        resolve(simulation.startMigration(second));
      }),
    );
    return simulation.time.runUntilSettled(Promise.all([first, next]));
  }

  test.each([
    ["is still running", 30_000],
    ["has ended", 3 * MINUTE],
  ])(
    "that is lost to another pool's migration, which %s, is reacquired before the rollback",
    async (_, ms) => {
      const simulation = new Simulation({}, SHORT_LATENCIES);
      const joanna = { nodes: 1, labels: { "nodepool-name": "joanna" } };
      simulation.cluster.addPool({ ...joanna, name: "joanna-old" });
      const workload = simulation.cluster.addWorkload(Deployment, {
        name: "web",
        replicas: 3,
        nodeSelector: DAVE,
      });
      simulation.cluster.addWorkload(Deployment, { name: "api", replicas: 2, nodeSelector: joanna.labels });
      simulation.createNewPool();
      simulation.cluster.addPool({ ...joanna, name: "joanna-new" });
      const [first, second] = await runWithLeaseLoss(simulation, { from: ["joanna"], to: "joanna-new" }, ms);
      expect([first!.result, first!.problems[0]!.reason, second!.result]).toEqual([
        "back",
        expect.stringContaining("took the Lease"),
        "moved",
      ]);
      const uncordonedAt = simulation.lines.findIndex((line) => line.startsWith("Uncordoned"));
      expect(uncordonedAt).toBeGreaterThan(simulation.lines.indexOf("Moved Deployment shop/api (2 pods)."));
      expect([workload.minReady, workload.pools]).toEqual([2, ["dave-old"]]);
    },
  );

  test("that is lost to a run for the same old nodes does not undo that run's changes", async () => {
    const { simulation, workload, pool } = createRotation();
    const [first, second] = await runWithLeaseLoss(simulation, {}, 30_000);
    expect([second!.result, first!.result, first!.problems[1]!.reason]).toEqual([
      "moved",
      "stuck",
      expect.stringContaining("has taken over the same nodes"),
    ]);
    expect([workload.pools, listCordons(simulation.old), listCordons(pool)]).toEqual([
      ["dave-new"],
      [true, true],
      [false, false],
    ]);
  });

  test("may be granted by its name", async () => {
    const { simulation } = createRotation();
    const [lease] = RELEASED_ROLE.filter(({ resources }) => resources.includes("leases"));
    simulation.apis.kubernetes.rules = [
      ...RELEASED_ROLE.filter((rule) => rule !== lease),
      { ...lease!, verbs: ["create"] },
      { ...lease!, verbs: ["get", "update", "delete"], resourceNames: ["cdktf-keepers-handover"] },
    ];
    expect([(await simulation.runMigration()).result, simulation.listResidualChanges("dave-new")]).toEqual([
      "moved",
      [],
    ]);
  });
});

describe("a rollback to the pool that served", () => {
  const ROLLBACK_OPTIONS = { from: ["dave-new"], to: "dave-old", isRollback: true };

  test("uncordons it after a killed run, even if the failed pool is gone", async () => {
    const { simulation, workload, pool } = createRotation();
    simulation.onFirstRequest(EVICTION, () => simulation.killRun());
    await simulation.runMigration();
    pool.deletePool();
    expect((await simulation.runMigration(ROLLBACK_OPTIONS)).result).toBe("moved");
    expect([workload.ready, simulation.cluster.residualChanges]).toEqual([3, []]);
  });

  test("names the pools, and calls none old or new", async () => {
    const { simulation } = createRotation();
    const agent = simulation.cluster.addWorkload(DaemonSet, { name: "agent", cpu: 0 });
    simulation.cluster.createObject(buildService({ name: "web" }, "LoadBalancer"));
    await simulation.runMigration();
    // A pod that has restarted is waited for.
    for (const pod of agent.pods) if (pod.node!.pool === simulation.old) pod.simulateCrash();
    simulation.lines.length = 0;
    expect((await simulation.runMigration(ROLLBACK_OPTIONS)).result).toBe("moved");
    expect(simulation.lines).toEqual(
      expect.arrayContaining([
        "Waiting for DaemonSets to be stable on the nodes of dave-old.",
        "Cordoned 2 nodes of dave-new.",
        "Waiting 30 seconds for the load balancers to drop the nodes of dave-new.",
      ]),
    );
    expect(simulation.lines.filter((line) => / (old|new) (node|pool)/.test(line))).toEqual([]);
  });

  test("never cordons it, even if it fails", async () => {
    const { simulation, workload } = createRotation();
    await simulation.runMigration();
    workload.shouldCrash = ({ node }) => node!.pool === simulation.old;
    expect([
      (await simulation.runMigration(ROLLBACK_OPTIONS)).result,
      listCordons(simulation.old),
      listExclusionLabels(simulation.old),
      workload.ready,
    ]).toEqual(["stuck", [false, false], [undefined, undefined], 2]);
  });
});

test("a rollback that needs another old node does not grow the cheaper new pool to its maximum", async () => {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  const workload = simulation.cluster.addWorkload(Deployment, {
    name: "web",
    replicas: 8,
    nodeSelector: DAVE,
  });
  const pool = simulation.createNewPool({ crashesPods: true });
  // Another pod uses the capacity that the canary frees, so the canary is unschedulable when it returns.
  const competingSpec = { name: "other", namespace: "else", tolerations: [{ operator: "Exists" }] };
  simulation.onFirstRequest(EVICTION, () =>
    simulation.cluster.addWorkload(DaemonSet, {
      ...competingSpec,
      nodeSelector: { "cloud.google.com/gke-nodepool": "dave-old" },
    }),
  );
  expect([(await simulation.runMigration()).result, workload.ready, workload.pools]).toEqual([
    "back",
    8,
    ["dave-old"],
  ]);
  expect([pool.nodes.size < 5, pool.isPaused]).toEqual([true, false]);
  expect(simulation.lines).toContain("Paused the autoscaling of dave-new.");
});

test("the command that retries a rollback has the migration's connection flags", () => {
  const target = {
    clusterId: "projects/p/locations/l/clusters/c",
    kubeContext: "it's $HOME",
    endpoint: "dns",
  };
  expect(formatUndoCommand({ ...BASE_OPTIONS, from: ["dave", "david"] }, target)).toBe(
    'keepers migrate --undo --from dave --from david --to dave-new --cluster projects/p/locations/l/clusters/c --kube-context "it\'s \\$HOME" --endpoint dns',
  );
});
