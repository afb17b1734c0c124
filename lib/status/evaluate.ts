// Derives a stack's status from its state and its clusters. Nothing here does I/O.
import { getHolderDestination } from "../kubernetes/lease";
import { isCreated } from "../plan/actions";
import { formatUnfinishedRotation } from "../plan/findings/rotation-unfinished";
import {
  listRotationStatuses,
  listUnfinishedRotations,
  type RotationStatus,
  withFailures,
} from "../plan/pools/rotation-status";
import type { Finding } from "../plan/report";
import type { StoredObject } from "../plan/state";
import { type RecordedRun, hasFinishedHandover, listAbandonedRuns } from "../scheduler/handover-status";
import {
  describeAbandonedMove,
  describeEmptiedPool,
  describeUnrestoredDeployments,
  describeUntrackedPool,
} from "./findings";
import type { StatusInput, StoredPool } from "./inventory";
import { isRunning, type PoolIndex } from "./pools";
import type { AbandonedMove, PoolStatus, RunningMigration, StackStatus, StatusOptions } from "./types";

export function evaluateStatus(
  input: StatusInput,
  indexes: readonly PoolIndex[],
  options: StatusOptions,
): StackStatus {
  const clusters = indexes.map((index) => new ClusterEvaluation(index, options));
  const failures = new Map(clusters.flatMap((cluster) => cluster.listFailures()));
  const rotations = listRotations(withFailures(input.stored, failures), input);
  const candidates = clusters.flatMap((cluster) => cluster.listFindings(input, rotations));
  const addresses = new Set(indexes.flatMap(({ cluster }) => cluster.pools.map(({ address }) => address)));
  const otherRotations = rotations.filter(({ address }) => !addresses.has(address));
  const findings = candidates.flatMap(({ finding, explanation }) => (explanation ? [] : finding));
  return {
    pools: clusters.flatMap((cluster) => cluster.listPools(rotations)),
    foreignPools: indexes.flatMap(({ foreignPools }) => foreignPools),
    clusterStates: new Map(
      indexes.flatMap(({ stored, live: { state } }) =>
        state ? [...stored.keys()].map((name) => [name, state] as const) : [],
      ),
    ),
    migrations: clusters.flatMap(({ migration }) => migration ?? []),
    rotations,
    failures,
    abandonedMoves: clusters.flatMap(({ abandonedMoves }) => abandonedMoves),
    handedOver: clusters.flatMap((cluster) => cluster.listHandedOver(rotations)),
    findings: findings.filter(({ level }) => level === "error"),
    warnings: [
      ...findings.filter(({ level }) => level === "warning"),
      ...otherRotations.map((rotation) => formatUnfinishedRotation(rotation)),
    ],
    inconclusive: candidates.flatMap(({ finding: { id, address }, explanation }) =>
      explanation ? { id, address, reason: `${id} was not evaluated, since ${explanation}` } : [],
    ),
    unread: indexes.flatMap(({ live }) => live.unread),
  };
}

/** In the state, an instance whose create was rejected looks like one that awaits its stage. Only the plan differs. */
function listRotations(stored: readonly StoredObject[], { planIndex }: StatusInput): RotationStatus[] {
  const unfinished = listUnfinishedRotations(stored).map(({ address }) => address);
  const planned = (planIndex?.pools ?? []).filter(isCreated).map(({ address }) => address);
  const addresses = new Set([...unfinished, ...planned]);
  return listRotationStatuses(stored).filter(({ address }) => addresses.has(address));
}

/** A finding, unless `explanation` says why a running deploy may account for it. */
interface Candidate {
  readonly finding: Finding;
  readonly explanation?: string;
}

class ClusterEvaluation {
  readonly migration: RunningMigration | undefined;
  readonly abandonedMoves: readonly AbandonedMove[];
  private readonly isMigrating: boolean;

  constructor(
    private readonly index: PoolIndex,
    private readonly options: StatusOptions,
  ) {
    const { holder, state } = index.live;
    this.isMigrating = this.listMigratingAddresses().length > 0;
    this.migration = holder && { ...holder, affectsStack: this.isMigrating };
    const toMove = (run: RecordedRun, isFinished: boolean): AbandonedMove => ({
      ...run,
      isFinished,
      isRollback: index.isRollback(run),
      target: index.cluster.target,
    });
    const abandonedRuns = state ? listAbandonedRuns(state).filter((run) => this.isAbandoned(run)) : [];
    const obsoleteRuns = this.isMigrating ? [] : index.finishedRuns.filter((run) => this.isObsolete(run));
    this.abandonedMoves = [
      ...abandonedRuns.map((run) => toMove(run, false)),
      ...obsoleteRuns.map((run) => toMove(run, true)),
    ];
  }

  /** Terraform saves a new pool untainted if it is interrupted during the create, or killed during the handover. */
  listFailures(): (readonly [name: string, reason: string])[] {
    const { index } = this;
    return index.cluster.pools.flatMap((pool) => {
      const hasOldPool = this.listSiblings(pool).some(({ deposed, isTainted }) => deposed && !isTainted);
      const reason = hasOldPool && !pool.deposed && !pool.isTainted && this.findFailure(pool.poolName);
      return reason ? [[pool.poolName, reason] as const] : [];
    });
  }

  listPools(rotations: readonly RotationStatus[]): PoolStatus[] {
    const { index } = this;
    const isServingInState = (pool: StoredObject): boolean => {
      const rotation = rotations.find(({ address }) => address === pool.address);
      return !rotation || (rotation.serving !== undefined && rotation.serving.deposed === pool.deposed);
    };
    return [
      ...index.cluster.pools.map((pool) => index.describePool(pool.poolName, isServingInState(pool))),
      ...[...index.untracked.keys()].map((name) => index.describePool(name, false)),
    ];
  }

  listHandedOver(rotations: readonly RotationStatus[]): string[] {
    const { state } = this.index.live;
    if (!state || this.isMigrating) return [];
    return rotations.flatMap(({ address, phase }) => {
      const oldPools = this.listSiblings({ address }).filter(
        ({ deposed, isTainted }) => deposed && !isTainted,
      );
      const isHandedOver = oldPools.every(({ poolName }) => hasFinishedHandover(state.snapshot, poolName));
      return phase === "old-not-deleted" && oldPools.length > 0 && isHandedOver ? address : [];
    });
  }

  listFindings(input: StatusInput, rotations: readonly RotationStatus[]): Candidate[] {
    const { index, abandonedMoves } = this;
    const pools = this.listPools(rotations);
    const context = { stack: input.stack, index, options: this.options };
    const findings = [
      ...abandonedMoves.map((move) => describeAbandonedMove(move, context)),
      ...pools
        .filter(({ state }) => state === "untracked")
        .map((pool) => describeUntrackedPool(pool, abandonedMoves, context)),
      ...rotations
        .filter((rotation) => this.listSiblings(rotation).length > 0)
        .map((rotation) => this.describeRotation(rotation, pools)),
      ...this.listEmptiedPools().map(describeEmptiedPool),
      // A running migration may yet restore them.
      ...(this.migration ? [] : describeUnrestoredDeployments(context)),
    ];
    // A rotation that is running is no finding.
    const runningAddresses = this.listMigratingAddresses();
    return findings
      .filter(({ address }) => !runningAddresses.includes(address))
      .map((finding) => ({ finding, explanation: this.explainFinding(finding, pools) }));
  }

  private describeRotation(rotation: RotationStatus, pools: readonly PoolStatus[]): Finding {
    if (!this.index.live.state) return formatUnfinishedRotation(rotation);
    const serving = pools.filter(({ address, serves }) => serves && address === rotation.address);
    return formatUnfinishedRotation(
      rotation,
      serving.map(({ name }) => name),
    );
  }

  /** Until Terraform has saved the end of a step, a running deploy looks like one that was killed. */
  private explainFinding({ id, address }: Finding, pools: readonly PoolStatus[]): string | undefined {
    const { live } = this.index;
    if (id === "handover-abandoned") return undefined;
    if (this.isMigrating || (live.holder && !this.options.isStateIdle)) return "a migration is running";
    if (this.options.isStateIdle) return undefined;
    if (id === "pool-untracked" && !live.state) return "the Lease could not be read";
    const busyPool = pools.find(
      (pool) => pool.address === address && ["PROVISIONING", "STOPPING"].includes(pool.gkeStatus ?? ""),
    );
    const isFailed =
      busyPool?.state === "tainted" || (busyPool?.state === "current" && id === "rotation-unfinished");
    return busyPool && !isFailed
      ? `${busyPool.name} is ${busyPool.gkeStatus}, as during a deploy. Run keepers status again once that has ended`
      : undefined;
  }

  private findFailure(name: string): string | undefined {
    const { index } = this;
    const status = index.getGkeStatus(name);
    if (!isRunning(status)) return `its status in GKE is ${status}`;
    if (this.migration?.to === name) return "its handover is still running";
    if (this.abandonedMoves.some(({ to }) => to === name)) return "its handover was abandoned";
    const nodes = index.listNodes(name);
    const isCordoned = nodes.length > 0 && nodes.every((node) => node.isCordoned);
    return isCordoned ? "all its nodes are cordoned" : undefined;
  }

  /** A finished move is obsolete if its source must serve again, since the apply did not finish. */
  private isObsolete({ from, to }: RecordedRun): boolean {
    const { index } = this;
    const hasReplacement = (pool: StoredPool): boolean =>
      this.listSiblings(pool).some((other) => other !== pool && !other.deposed && !other.isTainted);
    const sources = from
      .flatMap((name) => index.stored.get(name) ?? [])
      .filter(
        (pool) => !pool.isTainted && !hasReplacement(pool) && isRunning(index.getGkeStatus(pool.poolName)),
      );
    if (to !== undefined && (index.untracked.has(to) || !index.hasPool(to))) return sources.length > 0;
    const isReverted = to === undefined || index.stored.get(to)?.isRemoved === true;
    return isReverted && sources.some(({ deposed, isRemoved }) => !deposed && isRemoved === false);
  }

  /** The pools that were emptied for a removal, and still exist. */
  private listEmptiedPools(): StoredPool[] {
    const { index } = this;
    return index.finishedRuns
      .filter((run) => !this.isObsolete(run))
      .flatMap(({ from, to }) =>
        from
          .flatMap((name) => index.stored.get(name) ?? [])
          .filter(({ deposed, isTainted }) => !deposed && !isTainted)
          .filter(({ isRemoved }) => isRemoved ?? to === undefined),
      );
  }

  /** The records of the running migration look the same. A run that left only a Deployment altered names no pool. */
  private isAbandoned({ from, pausedPools, to }: RecordedRun): boolean {
    const names = [...from, ...pausedPools, ...(to === undefined ? [] : [to])];
    if (names.length === 0) return !this.migration;
    const addresses = names.flatMap((name) => this.index.getAddress(name) ?? []);
    const runningAddresses = this.listMigratingAddresses();
    return addresses.length > 0 && !addresses.some((address) => runningAddresses.includes(address));
  }

  /** The addresses of the stack's pools that the Lease's holder moves pods from or to. */
  private listMigratingAddresses(): string[] {
    const { index } = this;
    if (!index.live.holder) return [];
    // An earlier release records only its destination, as the start of its identity.
    const { holder, from = [], to = getHolderDestination(holder) } = index.live.holder;
    return [...from, to].flatMap((name) => index.getAddress(name) ?? index.cluster.baseNames.get(name) ?? []);
  }

  private listSiblings({ address }: Pick<StoredObject, "address">): StoredPool[] {
    return this.index.cluster.pools.filter((pool) => pool.address === address);
  }
}
