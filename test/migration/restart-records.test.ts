// A restart's temporary fields and records, when the Deployment's owner changes it too.
import { parse } from "shell-quote";
import { createMigrationReport } from "../../lib/cli/reporters/migration";
import { undoMigration } from "../../lib/migration/undo";
import { listAbandonedRuns } from "../../lib/scheduler/handover-status";
import { describeUnrestoredDeployments } from "../../lib/status/findings";
import { Deployment, type WorkloadSpec } from "../fakes/kubernetes";
import { formatImage } from "../fakes/kubernetes/manifests";
import type { Json } from "../fakes/kubernetes/store";
import { DAVE, MINUTE, SHORT_LATENCIES, Simulation } from "./simulation";

const RESTART = /PATCH .*deployments/;
const STOPS_FIRST = { maxSurge: 1, maxUnavailable: 1 };

function createRotation(rollingUpdate: Json, spec: Partial<WorkloadSpec> = {}) {
  const simulation = new Simulation({}, SHORT_LATENCIES);
  const { cluster } = simulation;
  const extra = { strategy: { rollingUpdate } };
  const web = cluster.addWorkload(Deployment, { name: "web", nodeSelector: DAVE, extra, ...spec });
  simulation.createNewPool();
  const getFields = () => ({
    ...web.json.spec.strategy.rollingUpdate,
    seconds: web.json.spec.minReadySeconds,
  });
  const releaseImage = (tag: string) => {
    const containers = [{ ...web.template.spec.containers[0], image: formatImage("web", tag) }];
    cluster.patchObject(web.json, { spec: { template: { spec: { containers } } } });
  };
  /** The Deployments of `handover-abandoned`, and the findings `strategy-unrestored`. */
  const readStatus = async () => {
    const state = await simulation.readCluster();
    return {
      abandoned: listAbandonedRuns(state).flatMap(({ deployments }) => deployments),
      warnings: describeUnrestoredDeployments({ index: { live: { state } } } as Json),
    };
  };
  return { simulation, web, getFields, releaseImage, readStatus };
}

describe("a broken release during a restart", () => {
  test.each([
    ["cannot be pulled", "missing"],
    ["crashes before it is Ready", "2"],
  ])("that %s gets the original fields at once, if they stop no pod", async (_, tag) => {
    const { simulation, web, getFields, releaseImage } = createRotation({});
    const [original, startedAt] = [getFields(), simulation.time.now()];
    web.shouldCrash = ({ json }) => json.spec.containers[0].image.endsWith(":2");
    simulation.onFirstRequest(RESTART, () => releaseImage(tag));
    expect(await simulation.runMigration()).toMatchObject({ result: "back", unrestored: [] });
    expect(simulation.time.now() - startedAt).toBeLessThan(5 * MINUTE);
    simulation.time.advanceTime(10 * MINUTE);
    expect([getFields(), web.minReady, simulation.listResidualChanges("dave-old")]).toEqual([
      original,
      1,
      [],
    ]);
  });

  test.each([
    ["the original strategy stops the old pod first", STOPS_FIRST, {}, "missing"],
    ["its pod is Ready between crashes", {}, { hasProbe: false, crashAfterMs: 8000 }, "2"],
  ])(
    "fix strategy-unrestored: the command restores the fields that stayed since %s",
    async (_, strategy, spec, tag) => {
      const { simulation, web, getFields, releaseImage, readStatus } = createRotation(strategy, spec);
      const original = getFields();
      web.shouldCrash = ({ json }) => json.spec.containers[0].image.endsWith(":2");
      simulation.onFirstRequest(RESTART, () => releaseImage(tag));
      const outcome = await simulation.runMigration();
      simulation.time.advanceTime(10 * MINUTE);
      expect([outcome.result, web.wasTakenDown, web.minReady]).toEqual(["back", false, 1]);

      const { findings } = createMigrationReport(outcome as Json, { from: ["dave"] });
      const { message, fix } = findings.find(({ id }) => id === "strategy-unrestored")!;
      expect(await readStatus()).toMatchObject({ abandoned: [], warnings: [{ message, fix }] });
      expect(simulation.lines).toContain(`Warning: ${message} Fix: ${fix}`);

      releaseImage("3");
      simulation.time.advanceTime(MINUTE);
      const args = parse(/run (kubectl .*) to restore/.exec(fix)![1]!);
      expect(args.slice(0, -1).join(" ")).toBe("kubectl patch deployment web -n shop --type merge -p");
      simulation.cluster.patchObject(web.json, JSON.parse(args.at(-1) as string));
      expect([getFields(), await readStatus()]).toEqual([original, { abandoned: [], warnings: [] }]);
      expect(simulation.listResidualChanges("dave-old")).toEqual([]);
    },
  );
});

describe("the records that kubectl rollout undo brings back", () => {
  test.each([
    ["another maxSurge", { maxSurge: 3, maxUnavailable: 0 }, undefined],
    ["the temporary strategy", { maxSurge: 1, maxUnavailable: 0 }, undefined],
    ["both temporary values", { maxSurge: 1, maxUnavailable: 0 }, 30],
  ])("are ignored if the owner has since chosen %s", async (_, rollingUpdate, minReadySeconds) => {
    const { simulation, web, getFields, releaseImage, readStatus } = createRotation(STOPS_FIRST);
    const { cluster, time } = simulation;
    expect((await simulation.runMigration()).result).toBe("moved");
    cluster.patchObject(web.json, { spec: { strategy: { rollingUpdate }, minReadySeconds } });
    const expected = getFields();
    releaseImage("2");
    time.advanceTime(MINUTE);
    web.undoRollout();
    expect(cluster.residualChanges).toContain("cdktf-keepers/rolling-update on web");
    const { annotations } = web.json.metadata;

    expect(await readStatus()).toEqual({ abandoned: [], warnings: [] });
    expect([(await simulation.runMigration({}, undoMigration)).result, getFields()]).toEqual([
      "back",
      expected,
    ]);
    cluster.patchObject(web.json, { metadata: { annotations } }, "kubectl");
    expect([(await simulation.runMigration()).result, getFields()]).toEqual(["moved", expected]);
    expect([web.minReady, simulation.listResidualChanges("dave-new")]).toEqual([1, []]);
  });
});

test.each([
  ["a temporary maxSurge of 1", { maxSurge: 0, maxUnavailable: 1 }, { maxSurge: 1, maxUnavailable: 0 }, true],
  [
    "the original maxSurge",
    { maxSurge: "50%", maxUnavailable: 1 },
    { maxSurge: "50%", maxUnavailable: 0 },
    true,
  ],
  ["the owner's newer maxSurge", STOPS_FIRST, { maxSurge: 2, maxUnavailable: 0 }, false],
])("the only record of release 8c4c98d is read beside %s", async (_, original, rollingUpdate, isRestored) => {
  const { simulation, web, getFields, readStatus } = createRotation(original, { replicas: 2 });
  const annotations = { "cdktf-keepers/rolling-update": JSON.stringify(original) };
  const patch = { metadata: { annotations }, spec: { strategy: { rollingUpdate } } };
  simulation.cluster.patchObject(web.json, patch, "cdktf-keepers");
  expect((await readStatus()).abandoned).toEqual(isRestored ? [web.key] : []);
  expect([(await simulation.runMigration()).result, getFields()]).toEqual([
    "moved",
    isRestored ? original : rollingUpdate,
  ]);
});
