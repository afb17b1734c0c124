// Clusters, workloads and edits for the property tests.
import fc from "fast-check";
import { createBudgetOperator, createDrainOperator } from "./cases/operators";
import {
  DaemonSet,
  Deployment,
  createJsonResponse,
  OperatorPods,
  createFailureResponse,
  Rollout,
  StatefulSet,
  type Workload,
  type WorkloadKind,
} from "../fakes/kubernetes";
import { buildBudget, buildOwnerMetadata } from "../fakes/kubernetes/manifests";
import { toleratesNode, selectsNode } from "../fakes/kubernetes/selectors";
import { ModelBackend } from "./backends/model";
import { DAVE, MINUTE, SHORT_LATENCIES, Simulation } from "./simulation";

const [A, B] = ["us-central1-a", "us-central1-b"];
const GOLD = { key: "tier", value: "gold", effect: "NoSchedule" };
const KINDS = { Deployment, StatefulSet, Rollout, OperatorPods };

const generateWeighted = <T>(common: T, ...others: NoInfer<T>[]) =>
  fc.oneof(
    { weight: 5, arbitrary: fc.constant(common) },
    { weight: 1, arbitrary: fc.constantFrom(...others) },
  );

const createNodeAffinity = (...terms: object[]) => ({
  affinity: {
    nodeAffinity: {
      requiredDuringSchedulingIgnoredDuringExecution: {
        nodeSelectorTerms: terms.map((term) => ({ matchExpressions: [term] })),
      },
    },
  },
});

/** How a container behaves on a bad pool. A late crash comes within the 30 seconds in which a pod must prove stable. */
const containers = {
  hasProbe: fc.boolean(),
  crashAfterMs: fc.constantFrom(undefined, 3000, 8000, 25_000),
};

const workloads = fc.record({
  ...containers,
  survivesBadPool: fc.constantFrom(false, false, true),
  minReadySeconds: generateWeighted<number | undefined>(undefined, 5, 45),
  lateMs: fc.constantFrom(0, 4000),
  kind: fc.constantFrom<keyof typeof KINDS>(
    "Deployment",
    "Deployment",
    "StatefulSet",
    "Rollout",
    "OperatorPods",
  ),
  replicas: fc.integer({ min: 1, max: 9 }),
  cpu: fc.constantFrom(100, 250, 250, 600),
  startMs: fc.integer({ min: 500, max: 6000 }),
  limit: fc.constantFrom(
    undefined,
    undefined,
    undefined,
    { maxUnavailable: 1 },
    { maxUnavailable: "50%" },
    { minAvailable: 1 },
    { minAvailable: "60%" },
  ),
  hasVolumes: generateWeighted(false, true),
  tolerations: fc.constantFrom(
    undefined,
    [{ key: "tier", operator: "Exists" }],
    [GOLD],
    [{ ...GOLD, value: "tin" }],
  ),
  placement: fc.constantFrom<object>(
    {},
    { nodeSelector: DAVE },
    { nodeSelector: { disk: "ssd" } },
    { nodeSelector: { "kubernetes.io/arch": "amd64" } },
    createNodeAffinity(
      { key: "disk", operator: "Exists" },
      { key: "cloud.google.com/gke-spot", operator: "In", values: ["true"] },
    ),
    createNodeAffinity({ key: "topology.kubernetes.io/zone", operator: "NotIn", values: [A] }),
  ),
  strategy: generateWeighted<object | undefined>(
    undefined,
    { type: "Recreate" },
    { type: "RollingUpdate", rollingUpdate: { maxSurge: 1, maxUnavailable: 1 } },
  ),
});

/** The fault for each request in turn: none (200), an error status, or a lost response (0). */
export const requestFaults = fc.array(
  fc.oneof(
    { weight: 9, arbitrary: fc.constant(200) },
    { weight: 1, arbitrary: fc.constantFrom(0, 410, 429, 500, 503) },
  ),
  { minLength: 97, maxLength: 97 },
);

export const scenarios = fc.record(
  {
    workloads: fc.array(workloads, { minLength: 1, maxLength: 4 }),
    daemonSet: fc.record({
      ...containers,
      survivesBadPool: fc.constantFrom(true, true, false),
      startMs: fc.constantFrom(1000, 20_000),
      tolerations: generateWeighted<object[] | undefined>([{ operator: "Exists" }], undefined),
    }),
    /** What the operator of one more workload, a database of three pods, does about a drain. */
    operator: fc.constantFrom(undefined, undefined, "liftsBudget", "movesPodsItself"),
    hasOtherPool: generateWeighted(false, true),
    edit: fc.record({
      nodes: fc.integer({ min: 0, max: 4 }),
      spot: fc.boolean(),
      zones: generateWeighted([A, B], [A], [B]),
      machineType: generateWeighted("e2-medium", "e2-small", "e2-standard-2", "t2a-standard-1"),
      labels: generateWeighted<Record<string, string>>({ ...DAVE, disk: "ssd" }, DAVE, {
        ...DAVE,
        disk: "hdd",
      }),
      taints: generateWeighted<(typeof GOLD)[]>([], [GOLD], [{ ...GOLD, effect: "PreferNoSchedule" }]),
      autoscaling: generateWeighted<object | undefined>({ enabled: true, maxNodeCount: 30 }, undefined, {
        enabled: true,
        totalMaxNodeCount: 4,
      }),
      crashesPods: fc.constantFrom(false, false, true),
    }),
    faults: requestFaults,
  },
  { noNullPrototype: true },
);

export type Scenario = typeof scenarios extends fc.Arbitrary<infer T> ? T : never;

/** The cluster before the edit, with its workloads running. The operator's database, if any, is the last of them. */
export function createScenarioCluster({ workloads, daemonSet, operator, hasOtherPool }: Scenario) {
  const old = {
    zones: [A, B],
    labels: { ...DAVE, disk: "ssd" },
    autoscaling: { enabled: true, minNodeCount: 1, maxNodeCount: 30 },
  };
  const simulation = new Simulation(old, SHORT_LATENCIES);
  const { cluster } = simulation;
  if (hasOtherPool) cluster.addPool({ name: "joanna-1", nodes: 1 });
  const agent = cluster.addWorkload(DaemonSet, { name: "agent", cpu: 0, ...daemonSet });
  simulation.time.advanceTime(MINUTE);
  const created = workloads.map((generated, index): Workload => {
    const { kind, limit, hasVolumes, placement, strategy, minReadySeconds, lateMs, ...spec } = generated;
    const [name, claim] = [`w${index}`, hasVolumes && kind === "StatefulSet" ? `data${index}` : undefined];
    for (let ordinal = 0; claim && ordinal < spec.replicas; ordinal++)
      cluster.addVolume(`${claim}-${ordinal}`, B);
    const extra =
      kind === "OperatorPods"
        ? { lateMs }
        : { minReadySeconds, strategy: kind === "Deployment" ? strategy : undefined };
    // Only a count of pods works for a controller that has no scale.
    const usable = kind === "OperatorPods" && limit ? { minAvailable: 1 } : limit;
    return cluster.addWorkload(
      KINDS[kind] as WorkloadKind,
      { ...spec, ...placement, name, claim, extra },
      usable,
    );
  });
  const db = {
    name: "db",
    replicas: 3,
    cpu: 100,
    tolerations: [GOLD],
    metadata: buildOwnerMetadata("Database", "db"),
  };
  if (operator)
    created.push(
      cluster.addWorkload(operator === "liftsBudget" ? StatefulSet : (OperatorPods as WorkloadKind), db),
    );
  if (operator === "liftsBudget") cluster.createObject(buildBudget(db, { maxUnavailable: 0 }));
  simulation.time.advanceTime(10 * MINUTE);
  return { simulation, workloads: created, agent };
}

/** It runs for as long as the simulation's time moves. */
export function startOperator({ cluster, apis }: Simulation, { operator }: Scenario): void {
  if (!operator) return;
  const operate = operator === "liftsBudget" ? createBudgetOperator("db") : createDrainOperator("db", 3);
  void operate(new ModelBackend(cluster, apis));
}

export function injectFaults({ apis }: Simulation, { faults }: Pick<Scenario, "faults">): void {
  apis.onRequest = (_, forward) => {
    const status = faults[apis.calls.length % faults.length]!;
    if (status === 410) apis.kubernetes.lists.discardHistory();
    if (status === 0) return (forward(), createJsonResponse("", 0));
    return status === 200 || status === 410 ? forward() : createFailureResponse(status, "Passing");
  };
}

/** Deletes the old pool, and lists the workloads with a pending pod, and the DaemonSets that select no new node. */
export function listUnschedulableWithoutOldPool({ cluster, old, time }: Simulation): string[] {
  for (const pool of cluster.pools.values()) pool.spec = { ...pool.spec, crashesPods: false };
  old.deletePool();
  time.advanceTime(5 * MINUTE);
  const newPool = cluster.pools.get("dave-new")!;
  const newNodes = newPool.zones.map((zone) => newPool.buildNodeObject(zone));
  const withoutNode = cluster.daemonSets.filter(
    ({ template: { spec } }) =>
      !newNodes.some((node) => selectsNode(spec, node) && toleratesNode(spec, node)),
  );
  return [...[...cluster.scheduler.pending].map(({ owner }) => owner), ...withoutNode].map(({ key }) => key);
}
