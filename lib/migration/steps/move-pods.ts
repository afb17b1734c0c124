// The stages of the move, from the wait for DaemonSets to the last check.
import { isExcluded } from "../../scheduler/node-record";
import { formatCount, Failure } from "../../scheduler/problem";
import type { SimulationSummary } from "../../scheduler/simulate";
import { createSoakCheck } from "../checks";
import { boundPodsCheck } from "../checks/bound-pods";
import { daemonSetsCheck, type DaemonSetsStatus, observeDaemonSets } from "../checks/daemon-sets";
import { preemptionCheck } from "../checks/preemption";
import { listWorkloadWaits, workloadsCheck } from "../checks/workloads";
import { Controller, type Move } from "../controller";
import { patchNodes } from "../node-records";
import { listUnfinishedRecords, mergeRecordedWorkloads } from "../recorded-workloads";
import type { Round } from "../round";
import {
  formatOldPools,
  getObservation,
  listNewNodes,
  listOldNodes,
  listSourceNodes,
  type Session,
} from "../session";
import type { Verifier } from "../verify";
import { updateCanaryHold } from "../verify/canary-hold";
import type { WorkloadStatus } from "../workload-status";
import { waitForDegradedWorkloads } from "./earlier-runs";
import { excludeOldNodes, getLoadBalancerDelayMs } from "./load-balancers";
import { disableScaleDownOfNewNodes, restoreDestination } from "./new-pool";
import { cordonOldPools, markOldNodes } from "./old-pools";
import { listAnnouncedWorkloads, simulateOrThrow } from "./simulate";
import { restoreDeployments } from "./restore-deployments";

const ROUND_MS = 1000;

export async function movePods(session: Session, verifiers: readonly Verifier[]): Promise<void> {
  const { options, progress, reporter, clock } = session;
  if (!options.isRollback) await waitForDegradedWorkloads(session);
  const firstSimulation = await simulateOrThrow(session);
  for (const verifier of verifiers) verifier.resumeRuns();
  const { daemonSets, hasWaited } = await waitForDaemonSets(session);
  const verifyStartedAt = clock.now();
  for (const verifier of verifiers) await verifier.waitForPass();
  const isStale = clock.now() - verifyStartedAt > ROUND_MS;
  if (isStale) await session.cache.listAll(session.api);
  if ((hasWaited || isStale) && !options.isRollback) await waitForDegradedWorkloads(session);
  const simulation = hasWaited || isStale ? await simulateOrThrow(session) : firstSimulation;
  // Up to here, a run that fails has only disabled the scale-down of the new nodes.
  if (!options.isRollback) await restoreDestination(session);
  const move = createMove(session, simulation, verifiers);
  const controller = new Controller(session, move, { daemonSets });

  progress.enterStep(`cordoning the nodes of ${formatOldPools(session)}`);
  // The first round sets each workload's target count of Ready pods, which `cordonOldPools` records.
  const { view } = controller.startRound();
  await cordonOldPools(session);
  const nodeCount = formatCount(listOldNodes(session).length, "node");
  reporter.logMessage(`Cordoned ${nodeCount} of ${formatOldPools(session)}.`);
  // Cordoning a large pool is slow, and no action may be decided on a snapshot that is much older than a round.
  if (clock.now() - view.wallClock > ROUND_MS) await session.cache.watchChanges(session.api, 1);

  // No other pod moves meanwhile, so a timeout here leaves no pod to move back.
  await controller.runStage({
    description: "waiting for pods that may not be evicted",
    isPaused: true,
    isComplete: (round) => listBlockingWorkloads(round).length === 0,
    listWaits: (round) => listWorkloadWaits(listBlockingWorkloads(round), round.view),
  });
  await controller.runStage({
    description: "moving pods",
    isComplete: (round) => workloadsCheck.isPassing(round),
  });
  await restoreDeployments(session);
  const soaking = `soaking for ${formatCount(options.soakMs / 1000, "second")}`;
  const checking = `checking the nodes of ${options.to ?? "the other pools"}`;
  await controller.runStage({ description: options.soakMs > 0 ? soaking : checking });

  const oldNodes = `nodes of ${formatOldPools(session)}`;
  progress.enterStep(`taking the ${oldNodes} out of the load balancers`);
  let drainedAt = await excludeOldNodes(session);
  const isDrained = (): boolean => clock.now() >= (drainedAt ?? -Infinity);
  if (drainedAt === undefined)
    reporter.logMessage(
      `The ${oldNodes} stay in the load balancers, since no other node could take their traffic.`,
    );
  await controller.runStage({
    description: `waiting ${formatCount(getLoadBalancerDelayMs(session) / 1000, "second")} for the load balancers to drop the ${oldNodes}`,
    isComplete: isDrained,
  });

  // Terraform deletes the old pool once this returns, so it ends only on a fresh and complete listing of the cluster.
  await controller.runStage({
    description: "making the last check",
    isComplete: (round) => isDrained() && move.checks.every((check) => check.isPassing(round)),
    async confirmCompletion() {
      // A run that is still active may yet fail.
      if ((await Promise.all(verifiers.map((verifier) => verifier.pauseRuns()))).includes(false)) return;
      // An old node may have joined meanwhile.
      if (!listOldNodes(session).every(isExcluded)) drainedAt = await excludeOldNodes(session);
      const change = { disableScaleDown: false, clearRecord: true };
      await patchNodes(session, listNewNodes(session), () => change);
      await markOldNodes(session, true);
      await session.cache.listAll(session.api);
    },
    async revertCompletion() {
      for (const verifier of verifiers) verifier.resumeRuns();
      await markOldNodes(session, false);
    },
  });
}

function createMove(session: Session, simulation: SimulationSummary, verifiers: readonly Verifier[]): Move {
  const { options } = session;
  const announced = listAnnouncedWorkloads(simulation);
  const recordNodes = [...listOldNodes(session), ...(options.isRollback ? listNewNodes(session) : [])];
  const recorded = mergeRecordedWorkloads(session, listUnfinishedRecords(session, recordNodes));
  const getHoldMs = (): number => Math.max(0, ...verifiers.map(({ canaryHoldMs }) => canaryHoldMs));
  return {
    source: { listNodes: () => listSourceNodes(session), prepareNodes: () => cordonOldPools(session) },
    destination: {
      listNodes: () => listNewNodes(session),
      prepareNodes: () => disableScaleDownOfNewNodes(session),
    },
    checks: [
      workloadsCheck,
      daemonSetsCheck,
      boundPodsCheck,
      preemptionCheck,
      createSoakCheck(options.soakMs),
      ...verifiers.map(({ check }) => check),
    ],
    async onRound(round) {
      await Promise.all(verifiers.map((verifier) => verifier.observeRound(round)));
      if (verifiers.length > 0) await updateCanaryHold(session, round, getHoldMs());
    },
    rules: {
      policy: options,
      readyBefore: new Map([...recorded].map(([key, { ready }]) => [key, ready])),
      getMinReadyMs: getHoldMs,
      mayInterrupt: (key) => announced.has(key),
      surgeUnschedulable: simulation.surgeUnschedulable,
    },
  };
}

/** The workloads with a long-running pod that may not be evicted. */
const listBlockingWorkloads = ({ statuses }: Round): WorkloadStatus[] =>
  statuses.filter(({ pods }) => pods.leftToFinish.some((pod) => !pod.runsToCompletion));

async function waitForDaemonSets(
  session: Session,
): Promise<{ daemonSets: DaemonSetsStatus; hasWaited: boolean }> {
  session.progress.enterStep(
    `waiting for DaemonSets to be stable on the nodes of ${session.options.to ?? "the other pools"}`,
  );
  for (let previous: DaemonSetsStatus | undefined; ; await disableScaleDownOfNewNodes(session)) {
    const observation = getObservation(session);
    const daemonSets = observeDaemonSets(listOldNodes(session), listNewNodes(session), previous, observation);
    if (daemonSets.failures.length > 0) throw new Failure(daemonSets.failures);
    session.deadline.pauseTimer(daemonSets.stableAt - observation.now);
    if (daemonSets.waits.length === 0) return { daemonSets, hasWaited: previous !== undefined };
    session.progress.reportWait(() => daemonSets.waits);
    previous = daemonSets;
    await session.cache.watchChanges(session.api, 1);
  }
}
