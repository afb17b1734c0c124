// What the dry run reports about hostPath data, disk types, lost requests and preemption.
import { createMigrationReport } from "../../../lib/cli/reporters/migration";
import { formatMigrateCommand } from "../../../lib/contract/handover-command";
import { DEFAULT_POLICY, type MigrationPolicy } from "../../../lib/contract/migration-policy";
import { createReport } from "../../../lib/plan/verdict";
import type { PoolSpec, WorkloadSpec } from "../../fakes/kubernetes";
import {
  buildBoundClaim,
  buildCronJob,
  buildDaemonSet,
  buildDeployment,
  buildPriorityClass,
  buildService,
  buildStatefulSet,
  buildStorageClass,
  withVolume,
} from "../../fakes/kubernetes/manifests";
import type { Json } from "../../fakes/kubernetes/store";
import { MINUTE, Simulation } from "../../migration/simulation";
import { createRotationChange, simulateChanges, withHandover } from "./plans";

function createSimulation(objects: readonly Json[], oldPool?: Partial<PoolSpec>): Simulation {
  const simulation = new Simulation(oldPool);
  for (const object of objects) simulation.cluster.createObject(object);
  simulation.time.advanceTime(10 * MINUTE);
  return simulation;
}

const formatCommand = (policy: Partial<MigrationPolicy> = {}): string =>
  formatMigrateCommand([], { ...DEFAULT_POLICY, allowDowntime: true, ...policy });

const runGate = (simulation: Simulation, newPool: Partial<PoolSpec> = {}, command = formatCommand()) =>
  simulateChanges(simulation, [createRotationChange(simulation, newPool)], withHandover(command));

const buildWeb = (spec: Partial<WorkloadSpec> = {}) =>
  buildDeployment({ name: "web", replicas: 2, cpu: 10, ...spec });

describe("hostPath", () => {
  const DATA = withVolume({ hostPath: { path: "/mnt/data" } });

  test("only a writable data directory of a user's workload is a loss", async () => {
    const withPath = (path: string, mount?: Json) => withVolume({ hostPath: { path } }, mount);
    const losses = [
      ...[
        "/data",
        "/var/lib/mysql",
        "/tmp/db",
        "/etcd",
        "/mnt/catalog",
        "/var/log/../lib/db",
        "/usr/local/db",
        "/kafka/logs",
        "/mnt/disks/ssd0/kafka/logs",
        "/mnt/raft/log",
      ].map((path) => withPath(path)),
      withPath("/var/lib", { subPath: "redis" }),
      withVolume({ persistentVolumeClaim: { claimName: "on-node" } }),
    ];
    const others = [
      ...[
        "/",
        "/var/log/app",
        "/var/log/kafka",
        "/mnt/logs",
        "/opt/wallet/logs",
        "/var/run/docker.sock",
        "/opt/agent.sock",
        "/etc/ssl/",
        "/sys/fs/cgroup",
        "/var/lib/kubelet/pods",
      ].map((path) => withPath(path)),
      withPath("/data", { readOnly: true }),
      withVolume({ hostPath: { path: "/opt/agent", type: "Socket" } }),
      withVolume({ persistentVolumeClaim: { claimName: "on-node", readOnly: true } }),
      { podSpec: DATA.podSpec },
      { ...DATA, namespace: "gke-managed-system" },
    ];
    const simulation = createSimulation([
      ...buildBoundClaim("on-node", { hostPath: { path: "/mnt/volume" } }),
      ...losses.map((spec, index) => buildWeb({ name: `loss-${index}`, replicas: 1, ...spec })),
      ...others.map((spec, index) => buildWeb({ name: `other-${index}`, replicas: 1, ...spec })),
      buildDaemonSet({ name: "agent", cpu: 0, ...DATA }),
    ]);
    const errors = (await runGate(simulation)).findings.filter(({ level }) => level === "error");
    expect(errors.map(({ id, message }) => `${id} ${message.split(" ")[1]}`).sort()).toEqual(
      losses.map((_spec, index) => `data-loss shop/loss-${index}`).sort(),
    );
  });

  test("a log directory outside /var/log is a loss if the workload is a data store", async () => {
    const logs = { cpu: 10, ...withVolume({ hostPath: { path: "/mnt/logs" } }) };
    const simulation = createSimulation([
      buildWeb({ name: "kafka", ...logs }),
      buildStatefulSet({ name: "broker", replicas: 2, ...logs }),
    ]);
    const { findings } = await runGate(simulation);
    expect(findings.map(({ id }) => id)).toEqual(["data-loss", "data-loss"]);
  });

  test("fix data-loss: a hostPath needs an override, and not allowDowntime", async () => {
    const simulation = createSimulation([buildWeb(DATA)]);
    const [{ fix }] = (await runGate(simulation)).findings as Json;
    const overrides = JSON.parse(/overrides: (\{.*?\})/.exec(fix)![1]!);
    expect((await runGate(simulation, {}, formatCommand({ overrides }))).findings).toEqual([]);

    simulation.createNewPool();
    const outcome = await simulation.runMigration({ allowDowntime: true });
    const { findings } = createMigrationReport(outcome as Json, { from: ["dave"] });
    expect([outcome.result, ...findings.map(({ id }) => id)]).toEqual(["refused", "data-loss"]);
    expect((await simulation.runMigration({ overrides })).result).toBe("moved");
  });

  test("fix data-loss: a hostPath under a custom handover needs a waiver", async () => {
    const observations = await runGate(createSimulation([buildWeb(DATA)]), {}, "./drain.sh");
    const { fix } = observations.findings.find(({ id }) => id === "data-loss")!;
    const waivers = [JSON.parse(/\{.*\}/.exec(fix)![0])];
    expect([[], waivers].map((list) => createReport([observations], { waivers: list }).verdict)).toEqual([
      "fail",
      "pass",
    ]);
  });
});

describe("disk types", () => {
  const N4 = { machineType: "n4-standard-2" };
  const createDiskSimulation = (
    parameters: Json,
    oldPool?: Partial<PoolSpec>,
    workload = buildWeb({ replicas: 1, claim: "data" }),
  ) => createSimulation([buildStorageClass(parameters), ...buildBoundClaim("data"), workload], oldPool);

  async function getDiskResult(simulation: Simulation, machineType: string): Promise<string> {
    const { findings, unevaluatedReasons } = await runGate(simulation, { machineType });
    const finding = findings.find(({ message }) => message.includes("Hyperdisk"));
    return finding?.id ?? (unevaluatedReasons.join().includes("Hyperdisk") ? "not judged" : "passes");
  }

  test.each([
    ...["n4", "n4a", "n4d", "c4", "c4d"].map(
      (series) => [{ type: "pd-balanced" }, series, "pods-stranded"] as const,
    ),
    [{}, "n4", "pods-stranded"],
    [{ type: "dynamic" }, "n4", "not judged"],
    [{ type: "hyperdisk-balanced" }, "n4", "passes"],
    [{ type: "pd-balanced" }, "n2", "passes"],
  ])("a StorageClass with %j onto %s: %s", async (parameters, series, expected) => {
    const tolerations = [{ key: "kubernetes.io/arch", operator: "Exists" }];
    const simulation = createDiskSimulation(
      parameters,
      {},
      buildWeb({ replicas: 1, claim: "data", tolerations }),
    );
    expect(await getDiskResult(simulation, `${series}-standard-2`)).toBe(expected);
  });

  test("without the permission to list StorageClasses, it is not judged", async () => {
    const simulation = createDiskSimulation({ type: "pd-balanced" });
    simulation.apis.kubernetes.denied.add("list storageclasses");
    expect(await getDiskResult(simulation, N4.machineType)).toBe("not judged");
  });

  test("another pool does not help, since the scheduler ignores disk types", async () => {
    const simulation = createDiskSimulation({ type: "pd-ssd" });
    simulation.cluster.addPool({ name: "other", nodes: 1 });
    expect(await getDiskResult(simulation, N4.machineType)).toBe("pods-stranded");
  });

  test("a CronJob's disk counts", async () => {
    const simulation = createDiskSimulation({}, {}, buildCronJob({ name: "backup", claim: "data" }));
    expect(await getDiskResult(simulation, N4.machineType)).toBe("pods-stranded");
  });

  test("a disk that N4 has attached already passes", async () => {
    expect(await getDiskResult(createDiskSimulation({ type: "pd-balanced" }, N4), "c4-standard-2")).toBe(
      "passes",
    );
  });
});

test("a workload behind a Service gets one note for what it lacks, which fails nothing", async () => {
  const container = { lifecycle: { preStop: { sleep: { seconds: 5 } } } };
  const specs = [
    { name: "complete", container },
    { name: "no-hook" },
    { name: "no-probe", container, hasProbe: false },
    { name: "neither", hasProbe: false },
    { name: "add-on", namespace: "gmp-system" },
  ];
  const simulation = createSimulation([
    ...specs.flatMap((spec) => [buildWeb(spec), buildService(spec)]),
    buildWeb({ name: "worker" }),
  ]);
  const { notes, verdict } = createReport([await runGate(simulation)], { strict: true });
  expect([verdict, notes]).toEqual([
    "pass",
    [
      "Deployment shop/no-hook may lose requests as it moves: it has no preStop pause.",
      "Deployment shop/no-probe may lose requests as it moves: it has no readiness probe.",
      "Deployment shop/neither may lose requests as it moves: it has no readiness probe and no preStop pause.",
    ],
  ]);
});

test.each([
  ["may preempt", undefined, 0, true],
  ["never preempts", "Never", 0, false],
  ["has a free node", undefined, 2, false],
])("a pod of high priority that %s", async (_title, preemptionPolicy, nodes, hasNote) => {
  const large = buildWeb({ cpu: 800, podSpec: { priorityClassName: "high" } });
  const simulation = createSimulation([buildPriorityClass("high", 1000, preemptionPolicy), large]);
  simulation.cluster.addPool({ name: "other", nodes: 1 });
  simulation.cluster.createObject(buildWeb({ name: "victim", replicas: 1, cpu: 800 }));
  simulation.time.advanceTime(10 * MINUTE);
  const { notes, findings } = await runGate(simulation, nodes > 0 ? { nodes, autoscaling: undefined } : {});
  expect([findings, notes]).toEqual([
    [],
    hasNote ? [expect.stringContaining("shop/web may preempt pods of Deployment shop/victim")] : [],
  ]);
});

test("keepers migrate has a note in its report, and not in its progress too", async () => {
  const simulation = createSimulation([buildWeb(), buildService({ name: "web" })]);
  simulation.createNewPool();
  const { notes } = createMigrationReport((await simulation.runMigration({ syntax: "flags" })) as Json, {
    from: ["dave"],
  });
  expect(notes).toEqual([expect.stringContaining("shop/web may lose requests")]);
  expect(simulation.lines.join()).not.toContain("may lose requests");
});
