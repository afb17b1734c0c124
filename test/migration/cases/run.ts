// Runs one case on a backend, and asserts its expectations.
import type { Json } from "../../fakes/kubernetes/store";
import { type Backend, type Case, type GateFinding, NAMESPACE } from "./case";
import { EXCLUDED, PodHistory } from "./history";
import { getAppLabel, isActive, isReady, getNodePool, isServing } from "./objects";

export async function runCase(backend: Backend, testCase: Case): Promise<void> {
  await backend.createPool(testCase);
  await backend.createObject({ apiVersion: "v1", kind: "Namespace", metadata: { name: NAMESPACE } });
  for (const object of testCase.objects ?? []) await backend.createObject(object);
  const operators = (testCase.operators ?? []).map((operate) => operate(backend));
  // An operator that fails ends the case at once, with its own error.
  const operatorFailure = Promise.all(operators).then(() => new Promise<never>(() => undefined));
  await Promise.race([runRotation(backend, testCase), operatorFailure]);
}

async function runRotation(backend: Backend, testCase: Case): Promise<void> {
  const { end, message = /(?:)/, movesNothing = end === "refused", ...expected } = testCase.expected;
  await waitForPods(backend, testCase);
  await testCase.beforePlan?.(backend);
  const [oldPool] = backend.listPools();
  const history = await PodHistory.startRecording(backend, Object.keys(testCase.pods), oldPool!);
  const listUnchangedDeployments = async () =>
    (await listDeploymentSettings(backend)).filter(
      ({ name }) => !expected.changedDeployments?.includes(name),
    );
  const deployments = await listUnchangedDeployments();

  // The gate looks its cluster up by name, so it cannot connect to another.
  const findings = testCase.runner?.otherClusterWith ? [] : await backend.runGate(testCase);
  expect(await backend.listWrites()).toEqual([]);
  const [, { ok, log }] = await Promise.all([testCase.duringApply?.(backend), backend.applyEdit(testCase)]);
  /** A failed expectation shows the log too. */
  const expectEqual = (actual: object, expectedValue: object) => {
    try {
      expect(actual).toEqual(expectedValue);
    } catch (error) {
      throw new Error(`${(error as Error).message}\n\nApply output:\n${log}`, { cause: error });
    }
  };

  expectEqual(
    { ok, keepsOldPool: backend.listPools().includes(oldPool!) },
    { ok: end === "succeeds", keepsOldPool: end !== "succeeds" },
  );
  expectEqual({ log }, { log: expect.stringMatching(message) });
  checkGate(findings, testCase);

  const retainedPool = ok ? backend.listPools()[0] : oldPool;
  const retainedNodes = (await backend.listObjects("Node")).filter(
    (node) => getNodePool(node) === retainedPool,
  );
  const isOnRetainedPool = ({ spec }: Json) =>
    retainedNodes.some(({ metadata }) => metadata.name === spec.nodeName);
  const pods = await backend.listObjects("Pod");
  for (const [app, { before, min, after = before }] of Object.entries(testCase.pods)) {
    const appPods = pods.filter((pod) => getAppLabel(pod) === app && isActive(pod) && pod.spec.nodeName);
    expectEqual(
      {
        app,
        minReady: Math.min(history.minReady.get(app)!, min),
        ready: Math.min(appPods.filter(isReady).length, after),
        elsewhere: appPods.filter((pod) => !isOnRetainedPool(pod)).map(({ metadata }) => metadata.name),
      },
      { app, minReady: min, ready: after, elsewhere: [] },
    );
  }

  const writes = await backend.listWrites();
  const mustBeEmpty = {
    lostWithOldPool: history.lostWithOldPool,
    stopped: movesNothing ? history.stopped : [],
    writes: expected.writesNothing ? writes : [],
    evictions: expected.evictsNothing ? writes.filter((write) => write.includes("/eviction")) : [],
    notExcluded: expected.excludesOldNodes
      ? [...history.oldNodes].filter(([, isExcluded]) => !isExcluded)
      : [],
    leftOnNodes: retainedNodes.flatMap(listResidualChanges),
    pausedPools: backend.listPausedPools(),
  };
  expectEqual(mustBeEmpty, Object.fromEntries(Object.keys(mustBeEmpty).map((key) => [key, []])));
  expectEqual(await listUnchangedDeployments(), deployments);
  await testCase.afterApply?.(backend, { ok, log, findings });
}

function checkGate(findings: readonly GateFinding[], { expected }: Case): void {
  const errors = findings.filter(({ level }) => level === "error").map(({ message }) => message);
  if (expected.end === "refused") return expect(errors.join("\n")).toMatch(expected.message!);
  expect(errors).toEqual([]);
  const interrupted = findings
    .filter(({ id }) => id === "pods-interrupted")
    .flatMap(({ message }) => message.match(/(?<=^\w+ )shop\/[\w-]+/gm) ?? [message]);
  expect([...new Set(interrupted)]).toEqual(expected.interrupted ?? []);
}

async function waitForPods(backend: Backend, testCase: Case): Promise<void> {
  for (let waitedMs = 0; ; waitedMs += 250) {
    const pods = await backend.listObjects("Pod");
    const hasAll = Object.entries(testCase.pods).every(([app, { before, total = before }]) => {
      const appPods = pods.filter((pod) => getAppLabel(pod) === app);
      return appPods.length === total && appPods.filter(isServing).length === before;
    });
    const hasStarted =
      hasAll &&
      pods.every(
        (pod) => isServing(pod) || (getAppLabel(pod) in testCase.pods && pod.status.phase === "Running"),
      ) &&
      (await backend.listObjects("Node")).every(isReady);
    // PodDisruptionBudgets and controllers publish their status a moment after the pods do.
    await backend.sleepMs(250);
    if (hasStarted) return;
    if (waitedMs > 180_000) throw new Error(`The pods did not start: ${JSON.stringify(pods)}`);
  }
}

const isMigrationKey = (key: string) => /^cdktf-keepers\/|scale-down-disabled$/.test(key) || key === EXCLUDED;

const listResidualChanges = ({ metadata: { name, labels, annotations }, spec }: Json) =>
  [
    ...Object.keys({ ...labels, ...annotations }).filter(isMigrationKey),
    ...(spec.unschedulable ? ["cordon"] : []),
  ].map((change) => `${change} on ${name}`);

/** The fields that a migration may change temporarily, and must restore. */
const listDeploymentSettings = async (backend: Backend) =>
  (await backend.listObjects("Deployment")).map(({ metadata, spec }) => ({
    name: metadata.name,
    records: Object.keys(metadata.annotations ?? {}).filter(isMigrationKey),
    strategy: spec.strategy,
    minReadySeconds: spec.minReadySeconds ?? 0,
    progressDeadlineSeconds: spec.progressDeadlineSeconds,
  }));
