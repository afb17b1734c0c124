import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { buildDeployment } from "../manifests";
import { cloneJson, type Json } from "../store";
import { formatTimestamp } from "../time";
import { createFailureCondition, ReplicaSet } from "./replica-set";
import { buildControllerMetadata, resolveIntOrPercent, Workload } from "./workload";

const REVISION = "deployment.kubernetes.io/revision";

export class Deployment extends Workload {
  static createManifest = buildDeployment;
  /** Each with the template that it was made from. */
  private readonly sets: { set: ReplicaSet; template: Json }[] = [];
  private latest: ReplicaSet | undefined;
  private revision = 0;
  /** When the rollout last progressed, and its counts then. Undefined once it is complete. */
  private progress: { updatedAt: number; counts: number[] } | undefined;

  /** Applies the API server's defaults. */
  static setDefaults({ spec }: Json): void {
    spec.progressDeadlineSeconds ??= 600;
    spec.strategy = { type: "RollingUpdate", ...spec.strategy };
    if (spec.strategy.type === "RollingUpdate")
      spec.strategy.rollingUpdate = {
        maxSurge: "25%",
        maxUnavailable: "25%",
        ...spec.strategy.rollingUpdate,
      };
    if (spec.minReadySeconds === 0) delete spec.minReadySeconds;
  }

  /** The error with which the API server would reject the Deployment, if any. */
  static findValidationError({ spec: { strategy, minReadySeconds = 0, progressDeadlineSeconds } }: Json) {
    if (progressDeadlineSeconds <= minReadySeconds)
      return `spec.progressDeadlineSeconds: Invalid value: ${progressDeadlineSeconds}: must be greater than minReadySeconds`;
    if (!Number.isInteger(minReadySeconds)) return "spec.minReadySeconds: must be an integer";
    if (strategy.type === "Recreate")
      return (
        strategy.rollingUpdate &&
        "spec.strategy.rollingUpdate: Forbidden: may not be specified when strategy `type` is 'Recreate'"
      );
    return (
      Object.values(strategy.rollingUpdate).every((value) => parseInt(String(value)) === 0) &&
      "spec.strategy.rollingUpdate.maxUnavailable: Invalid value: may not be 0 when `maxSurge` is 0"
    );
  }

  /** As `kubectl rollout undo` does, it takes the template and the annotations of the previous revision. */
  undoRollout(): void {
    const getRevision = ({ json }: ReplicaSet) => Number(json.metadata.annotations[REVISION]);
    const { set, template } = this.sets.toSorted((a, b) => getRevision(b.set) - getRevision(a.set))[1]!;
    const { [REVISION]: _revision, ...annotations } = set.json.metadata.annotations;
    this.json.spec.template = cloneJson(template);
    this.json.metadata.generation++;
    this.cluster.patchObject(this.json, { metadata: { annotations } }, "kubectl");
    this.wake();
  }

  protected reconcilePods(): void {
    const { paused, strategy, minReadySeconds } = this.json.spec;
    const latest = (paused && this.latest) || this.syncReplicaSet();
    // The controller copies annotations to the newest ReplicaSet, and never deletes one there.
    Object.assign(latest.json.metadata.annotations, this.json.metadata.annotations);
    const all = this.sets.map(({ set }) => set);
    const older = all.filter((set) => set !== latest);
    // Only the newest ReplicaSet inherits minReadySeconds.
    latest.json.spec.minReadySeconds = minReadySeconds;

    if (strategy.type === "Recreate") {
      for (const set of older) set.replicas = 0;
      if (older.every(({ pods }) => pods.length === 0)) latest.replicas = this.replicas;
    } else this.advanceRollout(latest, older);
    for (const set of all) set.reconcilePods();

    const counts = {
      replicas: this.active.length,
      updatedReplicas: latest.active.length,
      readyReplicas: this.ready,
      availableReplicas: all.reduce((sum, { available }) => sum + available, 0),
    };
    const failure = latest.failure ?? older.find((set) => set.failure)?.failure;
    const isAvailable = counts.availableReplicas >= this.minAvailable;
    const conditions = [
      {
        type: "Available",
        status: isAvailable ? "True" : "False",
        reason: isAvailable ? "MinimumReplicasAvailable" : "MinimumReplicasUnavailable",
      },
      { type: "Progressing", ...this.updateProgress(counts) },
      ...(failure ? [createFailureCondition(failure)] : []),
    ];
    this.publishStatus({
      ...counts,
      unavailableReplicas: Math.max(sumReplicas(all) - counts.availableReplicas, 0),
      conditions: conditions.map((condition) => this.withTransitionTime(condition)),
    });
  }

  /** Returns the current template's ReplicaSet. An earlier template reuses its ReplicaSet, with a new revision. */
  private syncReplicaSet(): ReplicaSet {
    const known = this.sets.find(({ template }) => isDeepStrictEqual(template, this.template));
    const set = known?.set ?? this.createSet();
    if (set === this.latest) return set;
    const revision = { [REVISION]: String(++this.revision) };
    for (const { metadata } of [set.json, this.json])
      metadata.annotations = { ...metadata.annotations, ...revision };
    this.progress = { updatedAt: this.cluster.time.now(), counts: [] };
    return (this.latest = set);
  }

  private createSet(): ReplicaSet {
    const template = cloneJson(this.template);
    const hash = createHash("sha256").update(JSON.stringify(template)).digest("hex").slice(0, 9);
    const labels = { ...template.metadata.labels, "pod-template-hash": hash };
    const { name, namespace } = this;
    const set = new ReplicaSet(this, {
      metadata: {
        name: `${name}-${hash}`,
        namespace,
        labels,
        generation: 1,
        ...buildControllerMetadata(this.json),
      },
      spec: {
        replicas: 0,
        selector: { matchLabels: { ...this.json.spec.selector.matchLabels, "pod-template-hash": hash } },
        template: { ...template, metadata: { ...template.metadata, labels } },
      },
    });
    this.sets.push({ set, template });
    return set;
  }

  private get surge(): number {
    return resolveIntOrPercent(
      this.json.spec.strategy.rollingUpdate?.maxSurge ?? 0,
      this.replicas,
      Math.ceil,
    );
  }

  private get minAvailable(): number {
    const { rollingUpdate } = this.json.spec.strategy;
    if (!rollingUpdate) return this.replicas;
    return (
      this.replicas -
      (resolveIntOrPercent(rollingUpdate.maxUnavailable, this.replicas, Math.floor) ||
        Number(this.surge === 0))
    );
  }

  private advanceRollout(latest: ReplicaSet, older: ReplicaSet[]): void {
    const all = [latest, ...older];
    const surgeCapacity = Math.max(this.replicas + this.surge - sumReplicas(all), 0);
    latest.replicas = Math.min(this.replicas, latest.replicas + surgeCapacity);

    let removable = sumReplicas(all) - this.minAvailable - (latest.replicas - latest.available);
    let spare = all.reduce((sum, { available }) => sum + available, 0) - this.minAvailable;
    if (removable <= 0) return;
    for (const set of older) {
      const unhealthy = Math.max(Math.min(set.replicas - set.available, removable), 0);
      const healthy = Math.max(Math.min(set.replicas - unhealthy, spare), 0);
      [set.replicas, removable, spare] = [
        set.replicas - unhealthy - healthy,
        removable - unhealthy,
        spare - healthy,
      ];
    }
  }

  /** A rollout that has completed stays complete, even if its pods fail later. */
  private updateProgress({ replicas, updatedReplicas, readyReplicas, availableReplicas }: Json): Json {
    const { paused, progressDeadlineSeconds } = this.json.spec;
    const { time } = this.cluster;
    if ([replicas, updatedReplicas, availableReplicas].every((count) => count === this.replicas))
      this.progress = undefined;
    if (paused) return { status: "Unknown", reason: "DeploymentPaused" };
    if (!this.progress) return { status: "True", reason: "NewReplicaSetAvailable" };
    const counts = [updatedReplicas, updatedReplicas - replicas, readyReplicas, availableReplicas];
    const before = this.progress.counts;
    if (counts.some((count, index) => count > (before[index] ?? -Infinity))) {
      this.progress.updatedAt = time.now();
      time.setTimer(progressDeadlineSeconds * 1000, this.wake);
    }
    this.progress.counts = counts;
    return time.now() - this.progress.updatedAt >= progressDeadlineSeconds * 1000
      ? { status: "False", reason: "ProgressDeadlineExceeded" }
      : { status: "True", reason: "ReplicaSetUpdated" };
  }

  private withTransitionTime(condition: Json): Json {
    const before = this.json.status?.conditions?.find(
      ({ type, status }: Json) => type === condition.type && status === condition.status,
    );
    return {
      ...condition,
      lastTransitionTime: before?.lastTransitionTime ?? formatTimestamp(this.cluster.time.now()),
    };
  }
}

const sumReplicas = (sets: ReplicaSet[]) => sets.reduce((sum, { replicas }) => sum + replicas, 0);
