import { UNKNOWN_NAME } from "../../contract/handover-command";
import { BASE_NAME_LABEL } from "../../contract/names";
import { getGke } from "../../kubernetes/clients";
import { awaitAll } from "../../kubernetes/concurrency";
import {
  findMissingPermissions,
  createDeletePodsPermission,
  createEvictPermission,
  createRestartPermission,
} from "../../kubernetes/permissions";
import { readNodeRecord } from "../../scheduler/node-record";
import type { Node } from "../../scheduler/objects";
import { getMaxNodeCounts } from "../../scheduler/placement/gke-pool";
import { type Pool, createUnknownPool } from "../../scheduler/placement/pool";
import { formatCount, Failure } from "../../scheduler/problem";
import { type SimulationSummary, simulateMigration } from "../../scheduler/simulate";
import { isOn, parseWorkloadKey } from "../../scheduler/workloads/workload";
import { readPausedPools } from "../node-records";
import { isInNewPool, isInOldPool } from "../options";
import { listOwnPodBlockers } from "../own-pod";
import { listNodes, listOldNodes, listSourceNodes, type Session } from "../session";
import { waitForTransientBlockers } from "./transient-blockers";

/** Simulates the migration, and throws every blocker at once. A second call logs only new announcements. */
export async function simulateOrThrow(session: Session): Promise<SimulationSummary> {
  session.progress.enterStep("simulating the migration");
  const previous = session.state.simulation;
  const first = await simulateOnCluster(session);
  const simulation = (await waitForTransientBlockers(session, first.blockers))
    ? await simulateOnCluster(session)
    : first;
  session.state.simulation = simulation;
  const listNamespaces = (...methods: string[]): string[] => {
    const moves = simulation.moves.filter(({ method }) => methods.includes(method));
    return [...new Set(moves.map(({ workload }) => parseWorkloadKey(workload)[1]))];
  };
  // A rollback may evict the pods of a restart.
  const evictionNamespaces = listNamespaces("evict", "restart");
  const missing = await findMissingPermissions(session.api, [
    createEvictPermission(evictionNamespaces),
    createRestartPermission(listNamespaces("restart")),
  ]);
  if (simulation.blockers.length + missing.length > 0)
    throw new Failure([...simulation.blockers, ...missing]);

  const logMessage = (text: string): void => session.reporter.logMessage(text);
  if (!previous) {
    logMessage(`The dry run found no blocker for ${formatCount(simulation.moves.length, "workload")}.`);
    const optionalPermissions = [createDeletePodsPermission(evictionNamespaces)];
    for (const { subject, reason } of await findMissingPermissions(session.api, optionalPermissions))
      logMessage(
        `${subject} ${reason}, so a rollback cannot delete a failed pod whose PodDisruptionBudget allows no eviction.`,
      );
  }
  // A command shows the notes in its report. A provisioner has none, nor has `keepers rollback` for its move.
  const { syntax, isRollback } = session.options;
  const logsNotes = syntax !== "flags" || isRollback === true;
  const logged = new Set(previous && listAnnouncements(previous, logsNotes));
  for (const text of listAnnouncements(simulation, logsNotes)) if (!logged.has(text)) logMessage(text);
  return simulation;
}

/** The workloads that may lose their last Ready pod. */
export function listAnnouncedWorkloads(simulation: SimulationSummary | undefined): Set<string> {
  const { interruptions = [], managedInterruptions = [] } = simulation ?? {};
  return new Set([...interruptions, ...managedInterruptions].map(({ subject }) => subject));
}

const listAnnouncements = (summary: SimulationSummary, includesNotes: boolean): string[] => [
  ...[...summary.interruptions, ...summary.warnings, ...summary.delays].map(
    ({ subject, reason, fix }) => `${subject} ${reason}. To avoid that, ${fix}.`,
  ),
  ...(includesNotes ? summary.notes.map((note) => `Note: ${note}`) : []),
  ...summary.skippedChecks.map((check) => `${check}.`),
];

function listPeerPools(session: Session, knownPools: readonly Pool[]): string[] {
  const { peers = [] } = session.options;
  const members = [...knownPools.map(({ name, labels }) => ({ pool: name, labels })), ...listNodes(session)];
  const isPeer = (baseName: string | undefined): boolean =>
    baseName !== undefined && (peers.includes(baseName) || peers.includes(UNKNOWN_NAME));
  return [
    ...new Set(members.flatMap(({ pool = "", labels }) => (isPeer(labels[BASE_NAME_LABEL]) ? pool : []))),
  ];
}

/** Reads the cluster and its pools, and simulates the move. It changes nothing. */
export async function simulateOnCluster(session: Session): Promise<SimulationSummary> {
  const { api, cache, options } = session;
  const layout = Promise.resolve(getGke(session)?.getClusterPools());
  await awaitAll([layout, cache.listAll(api)]);
  const knownPools = (await layout)?.pools ?? [];
  const { snapshot } = cache;

  const sourceNodes = listSourceNodes(session);
  const oldPools = new Set(listOldNodes(session).map(({ pool }) => pool));
  const isRetainedPool = ({ name, labels }: Pool): boolean =>
    !oldPools.has(name) && !isInOldPool(options, { pool: name, labels });
  const sourcePools = knownPools.filter(
    (pool) => !isRetainedPool(pool) && !options.excludedPools?.includes(pool.name ?? ""),
  );
  const { to } = options;
  const describedPools =
    to === undefined || knownPools.some(({ name }) => name === to)
      ? []
      : [options.description ?? createUnknownPool(to)];
  // `restoreDestination` will uncordon these nodes, and restore the autoscaling of their pools.
  const willBeRestored = (node: Node): boolean =>
    isInNewPool(options, node) || readNodeRecord(node)?.temporary === true;
  const pausedPools = readPausedPools(listNodes(session).filter(willBeRestored));
  const withAutoscaling = (pool: Pool): Pool =>
    pausedPools.has(pool.name ?? "")
      ? { ...pool, ...getMaxNodeCounts(pausedPools.get(pool.name ?? "")) }
      : pool;
  const withoutStaleCordon = (node: Node): Node =>
    willBeRestored(node) && readNodeRecord(node)?.cordoned ? { ...node, isCordoned: false } : node;
  const destination = {
    nodes: listNodes(session)
      .filter((node) => !isInOldPool(options, node))
      .map(withoutStaleCordon),
    pools: [...knownPools.filter(isRetainedPool).map(withAutoscaling), ...describedPools],
    preferred: to,
    peers: listPeerPools(session, knownPools),
    source: { nodes: sourceNodes, pools: sourcePools, staysCordoned: true },
  };
  const { intents, blockers, ...rest } = simulateMigration(snapshot, isOn(sourceNodes), destination, options);
  const moves = intents.map(({ workload, decision, sourcePods }) => ({
    workload: workload.key,
    method: decision.method,
    pods: sourcePods.length,
  }));
  return { ...rest, moves, blockers: [...listOwnPodBlockers(session), ...blockers] };
}
