// The simulation behind `keepers gate --cluster`: the effect of a plan on the running pods. It does no I/O.
//
// 1. planned-cluster.ts finds the pools that the plan disrupts, and the CLI reads their clusters.
// 2. planned-cluster.ts computes the nodes and pools after the apply, with planned-pool.ts for each pool
//    and planned-nodes.ts for the labels and node taints that each cloud adds.
// 3. The scheduler simulates moving the pods onto those, as a migration does before it moves any: for each
//    pool in its own stage, and then for all pools together, since they compete for the same capacity.
// 4. downtime.ts adds the blocked and interrupted workloads, and this file converts the results to findings.
import { DEFAULT_POLICY } from "../../contract/migration-policy";
import { countPoolNodes } from "../clouds";
import { groupBy } from "../../scheduler/collections";
import { isCreated, isDeleted } from "../actions";
import { formatWaiverAdvice } from "../advice";
import type { PlanIndex } from "../plan-index";
import { findSuccessors, type Successors } from "../pools/successors";
import type { Finding, UnevaluatedItem } from "../report";
import type { ClusterState } from "../../scheduler/cluster";
import { hasFinishedHandover } from "../../scheduler/handover-status";
import type { Node, Pod } from "../../scheduler/objects";
import type { Problem } from "../../scheduler/problem";
import { simulateMigration, type SimulationResult } from "../../scheduler/simulate";
import { MOVE_HOST_DATA } from "../../scheduler/workloads/host-data";
import { isOn } from "../../scheduler/workloads/workload";
import { estimateDowntime, getDisruptionHandover } from "./downtime";
import {
  type AffectedCluster,
  getPlannedDestination,
  listPlannedPools,
  type PoolDisruption,
} from "./planned-cluster";
import type { PlannedPool } from "./planned-pool";
import { createPendingPredicate, type Staging } from "./staging";

export interface DisruptionReport {
  readonly findings: readonly Finding[];
  readonly notJudged: readonly UnevaluatedItem[];
  readonly notes?: readonly string[];
  /** The address of the pool, if the cluster shows no pod to move off it. */
  readonly emptyPool?: string;
}

export interface SimulationScope {
  /** The disruptions to report. The others only change which nodes exist. */
  readonly selected: readonly PoolDisruption[];
  /** Without it, the plan is applied whole, and nothing empties a removed pool. */
  readonly staging?: Staging;
}

export function simulateDisruptions(
  planIndex: PlanIndex,
  affected: AffectedCluster,
  clusterState: ClusterState,
  scope: SimulationScope,
): DisruptionReport[] {
  const simulation = new PlanSimulation(planIndex, affected, clusterState, scope);
  return scope.selected.map((disruption) => simulation.simulateDisruption(disruption));
}

class PlanSimulation {
  private readonly plannedPools: readonly PlannedPool[];
  private readonly successors: Successors;
  private readonly nodesByPool: ReadonlyMap<string, Node[]>;
  private readonly isOnDeletedNode: (pod: Pod) => boolean;
  /** The workloads that cannot be scheduled once every deleted pool is gone. */
  private readonly jointProblems: readonly Problem[];
  private readonly unknownLimits: readonly string[];
  /** A workload may run on several pools, and gets each note once. */
  private readonly reportedNotes = new Set<string>();

  constructor(
    private readonly planIndex: PlanIndex,
    private readonly affected: AffectedCluster,
    private readonly clusterState: ClusterState,
    private readonly scope: SimulationScope,
  ) {
    this.plannedPools = listPlannedPools(planIndex, affected);
    this.successors = findSuccessors(planIndex);
    this.nodesByPool = groupBy([...clusterState.snapshot.nodes.values()], ({ pool = "" }) => pool);
    this.isOnDeletedNode = isOn(this.listDeletedNodes(affected.disruptions));
    this.jointProblems = scope.selected.length > 1 || scope.staging ? this.simulateAllPools() : [];
    this.unknownLimits = this.plannedPools.flatMap((pool) => this.describeUnknownLimit(pool) ?? []);
  }

  simulateDisruption(disruption: PoolDisruption): DisruptionReport {
    const { planIndex, affected, clusterState } = this;
    const { selected, staging } = this.scope;
    const { snapshot } = clusterState;
    const { address, sourcePools, isInPlace } = disruption;
    const handover = getDisruptionHandover(planIndex, disruption, staging);
    const replacement = this.findReplacement(disruption);
    const preferred = replacement?.getName("after");
    const isPending = createPendingPredicate(staging, address);
    const { nodes, pools } = getPlannedDestination(planIndex, affected, clusterState, isPending);
    const sourceNodes = this.listSourceNodes(disruption);
    const source = {
      nodes: sourceNodes,
      pools: sourcePools.map((pool) => pool.toSchedulerPool("before", clusterState)),
      staysCordoned: handover.kind === "migrate",
    };
    const destination = { nodes, pools, preferred, peers: this.listPeers(disruption), source };
    const simulation = simulateMigration(snapshot, isOn(sourceNodes), destination, handover.policy);
    const { blocked = [], interrupted = [] } = isInPlace
      ? {}
      : estimateDowntime(handover.kind, simulation, snapshot, this.isOnDeletedNode);
    const unschedulable = [
      ...simulation.unschedulable,
      ...(isInPlace ? [] : this.listJointProblems(simulation)),
    ];
    const unschedulableKeys = new Set(unschedulable.map(({ subject }) => subject));
    const onlyInterrupted = interrupted.filter(({ subject }) => !unschedulableKeys.has(subject));
    const isMigrated = handover.kind === "migrate";
    // Without a migration there is no override, so a waiver is the only consent.
    const waiverFix = `${MOVE_HOST_DATA}. To accept the loss, ${formatWaiverAdvice("data-loss", address, planIndex.stack, "Its hostPath data is disposable.")}`;
    const dataLosses = isInPlace
      ? []
      : simulation.dataLosses.map((loss) => (isMigrated ? loss : { ...loss, fix: waiverFix }));
    const notes =
      isMigrated && !isInPlace ? simulation.notes.filter((note) => !this.reportedNotes.has(note)) : [];
    for (const note of notes) this.reportedNotes.add(note);

    const newPool = pools.find(({ name }) => name === preferred);
    const isCapacityUnknown = newPool && !newPool.sameMachineAs;
    const hasPods = simulation.intents.length > 0;
    const areNodesMissing =
      sourceNodes.length === 0 && sourcePools.some(({ resource }) => countPoolNodes(resource) > 0);
    const isEmpty = !hasPods && (sourceNodes.length > 0 || (clusterState.isCertain && !areNodesMissing));
    const notJudged = [
      areNodesMissing && "none of its nodes is in the cluster that keepers connected to",
      hasPods &&
        replacement?.hiddenFields[0] &&
        `the plan does not show its new ${replacement.hiddenFields.join(" or ")}`,
      hasPods && isCapacityUnknown && "the plan does not show the capacity of its new machines",
      hasPods && !handover.isPolicyKnown && "the plan does not show every --override of its migration",
      ...(hasPods ? this.unknownLimits : []),
      ...simulation.inconclusive.map(({ subject, reason }) => `${subject} ${reason}`),
      // Skipped checks apply to the whole cluster, so they are reported once.
      ...(disruption === selected[0] ? simulation.skippedChecks : []),
    ];
    return {
      findings: [
        ...createProblemFindings("pods-stranded", "error", address, unschedulable),
        ...createProblemFindings("data-loss", "error", address, dataLosses),
        ...createProblemFindings("handover-blocked", "error", address, blocked),
        ...createProblemFindings("pods-interrupted", "warning", address, onlyInterrupted),
        ...createProblemFindings("pods-at-risk", "warning", address, simulation.warnings),
      ],
      notJudged: notJudged.flatMap((reason) => (reason ? { address, reason } : [])),
      notes,
      emptyPool: isEmpty && this.hasHandedOver(disruption) ? address : undefined,
    };
  }

  private listSourceNodes({ sourcePools }: PoolDisruption): Node[] {
    return sourcePools.flatMap((pool) => this.nodesByPool.get(pool.getName("before")) ?? []);
  }

  /** A deposed pool with nodes and no pod may still be the only healthy one, unless a migration emptied it. */
  private hasHandedOver({ sourcePools }: PoolDisruption): boolean {
    return sourcePools
      .filter(({ resource }) => resource.deposed && !this.planIndex.isTainted(resource))
      .map((pool) => pool.getName("before"))
      .every((name) => !this.nodesByPool.has(name) || hasFinishedHandover(this.clusterState.snapshot, name));
  }

  private listDeletedNodes(disruptions: readonly PoolDisruption[]): Node[] {
    return disruptions.flatMap((disruption) =>
      disruption.isInPlace ? [] : this.listSourceNodes(disruption),
    );
  }

  /** The pool at the same address, or else a successor at another. */
  private findReplacement({ address, sourcePools }: PoolDisruption): PlannedPool | undefined {
    const addresses = [address, ...sourcePools.map(({ resource }) => this.successors.get(resource)?.address)];
    return this.plannedPools.find(({ resource }) => addresses.includes(resource.address));
  }

  /** The new pools among which a removed pool may be split. */
  private listPeers({ address }: PoolDisruption): string[] {
    const isRemoved = !this.plannedPools.some(({ resource }) => resource.address === address);
    const added = this.plannedPools.filter(({ resource }) => isCreated(resource) && !isDeleted(resource));
    return isRemoved ? added.map((pool) => pool.getName("after")) : [];
  }

  private simulateAllPools(): Problem[] {
    const { planIndex, affected, clusterState } = this;
    const deletedNodes = this.listDeletedNodes(this.scope.selected);
    const destination = {
      ...getPlannedDestination(planIndex, affected, clusterState),
      preferred: undefined,
      source: { nodes: deletedNodes, pools: [], staysCordoned: false },
    };
    return simulateMigration(clusterState.snapshot, isOn(deletedNodes), destination, DEFAULT_POLICY)
      .unschedulable;
  }

  /** The joint problems of the workloads that one pool's own simulation moves and finds schedulable. */
  private listJointProblems({ intents, unschedulable }: SimulationResult): Problem[] {
    const keys = new Set(intents.map(({ workload }) => workload.key));
    for (const { subject } of unschedulable) keys.delete(subject);
    return this.jointProblems.filter(({ subject }) => keys.has(subject));
  }

  /** The simulation lets a new pool with an unknown limit take any number of pods. */
  private describeUnknownLimit(pool: PlannedPool): string | undefined {
    const { resource } = pool;
    if (!isCreated(resource)) return undefined;
    const { zones, maxTotal } = pool.toSchedulerPool("after", this.clusterState);
    if (maxTotal !== Infinity) return undefined;
    const cause =
      resource.cloud.pool.zones && zones.length === 0 && !pool.hiddenFields.includes("zones")
        ? "leaves its zones to GKE, which could not be queried; set nodeLocations, or supply Google credentials"
        : "has a size that is not known until apply";
    return `whether its pods fit, since ${resource.address} ${cause}`;
  }
}

/** One finding for each fix, with a line for each workload that needs it. */
export function createProblemFindings<Id extends string>(
  id: Id,
  level: Finding["level"],
  address: string,
  problems: readonly Problem[],
): Finding<Id>[] {
  return [...groupBy(problems, ({ fix }) => fix)].map(([fix, sharingFix]) => ({
    id,
    level,
    address,
    message: sharingFix.map(({ subject, reason }) => `${subject} ${reason}.`).join("\n"),
    fix: `${fix}.`,
  }));
}
