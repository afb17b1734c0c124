import type { Cluster } from "./cluster";
import { listAffinityTerms } from "./filters";
import { Container } from "./kubelet";
import type { Node } from "./node";
import { type Amounts, addAmounts, getRequests } from "./selectors";
import type { Json } from "./store";
import { formatTimestamp } from "./time";
import type { Workload } from "./workloads/workload";

/** The API server adds these to every pod. */
const DEFAULT_TOLERATIONS = ["not-ready", "unreachable"].map((condition) => ({
  key: `node.kubernetes.io/${condition}`,
  operator: "Exists",
  effect: "NoExecute",
  tolerationSeconds: 300,
}));

/** A pod, from creation to deletion. `Container` models the kubelet's part. */
export class Pod {
  readonly cluster: Cluster;
  readonly name: string;
  readonly namespace: string;
  readonly requests: Amounts;
  readonly claim: string | undefined;
  node: Node | undefined;
  /** Undefined while it is not Ready. */
  readySince: number | undefined;
  isTerminating = false;
  private container: Container | undefined;

  constructor(
    readonly owner: Workload,
    readonly json: Json,
  ) {
    const { metadata, spec } = json;
    ({ name: this.name, namespace: this.namespace } = metadata);
    const cluster = (this.cluster = owner.cluster);
    this.requests = getRequests(spec);
    this.claim = spec.volumes?.[0].persistentVolumeClaim?.claimName;
    const priorityClass = cluster.store.getObject("priorityclasses", `/${spec.priorityClassName}`);
    if (priorityClass)
      Object.assign(spec, {
        priority: priorityClass.value,
        preemptionPolicy: priorityClass.preemptionPolicy,
      });
    const declared: Json[] = spec.tolerations ?? [];
    const isDeclared = ({ key }: Json) =>
      declared.some((toleration) => [undefined, key].includes(toleration.key));
    spec.tolerations = [...declared, ...DEFAULT_TOLERATIONS.filter((toleration) => !isDeclared(toleration))];
    json.status = { phase: "Pending" };
    cluster.hasAntiAffinity ||= listAffinityTerms(this, "podAntiAffinity").length > 0;
    owner.pods.add(this);
    cluster.getNamespace(this.namespace).pods.set(this.name, this);
    this.publishObject();
    const node = cluster.nodes.get(spec.nodeName);
    if (node) this.bindToNode(node);
    else if (!spec.nodeName) cluster.scheduler.queuePod(this);
  }

  get labels(): Json {
    return this.json.metadata.labels;
  }

  get priority(): number {
    return this.json.spec.priority ?? 0;
  }

  get isReady(): boolean {
    return this.readySince !== undefined;
  }

  get serves(): boolean {
    return this.isReady && !this.isTerminating;
  }

  get hasFinished(): boolean {
    return ["Succeeded", "Failed"].includes(this.json.status.phase);
  }

  /** Call it after each change to `json`. */
  publishObject(): void {
    this.cluster.store.putObject("pods", this.json);
    this.notifyControllers();
  }

  markUnschedulable(message: string): void {
    const [before] = this.json.status.conditions ?? [];
    if (before?.message === message) return;
    const { lastTransitionTime = formatTimestamp(this.cluster.time.now()) } = before ?? {};
    const condition = {
      type: "PodScheduled",
      status: "False",
      reason: "Unschedulable",
      message,
      lastTransitionTime,
    };
    this.setStatus({ phase: "Pending", conditions: [condition] });
    this.cluster.recordWarning(this.json, "FailedScheduling", message);
  }

  bindToNode(node: Node): void {
    [this.node, this.json.spec.nodeName] = [node, node.name];
    node.pods.add(this);
    node.free = addAmounts(node.free, this.requests, -1);
    node.onChange();
    this.json.status = { phase: "Pending", conditions: [{ type: "PodScheduled", status: "True" }] };
    this.startContainer();
    this.publishObject();
  }

  /** Its node's condition has changed. */
  onNode(): void {
    if (this.node!.ready !== "Unknown") return this.startContainer();
    // The node controller sets this one condition. All else stays as the kubelet last reported it.
    this.container?.stopContainer();
    const lost = { status: "False", lastTransitionTime: formatTimestamp(this.cluster.time.now()) };
    const conditions = this.json.status.conditions.map((condition: Json) =>
      condition.type === "Ready" ? { ...condition, ...lost } : condition,
    );
    this.setStatus({ ...this.json.status, conditions });
  }

  simulateCrash(): void {
    this.container!.exitWithCode(1);
  }

  simulateSuccess(): void {
    this.container!.exitWithCode(0);
  }

  startPreemption(): void {
    this.json.status.conditions.push({
      type: "DisruptionTarget",
      status: "True",
      reason: "PreemptionByScheduler",
    });
    this.publishObject();
    this.startTermination();
  }

  /** The pod stays Ready while it terminates. On an unreachable node it is never removed. */
  startTermination(): void {
    if (!this.node || this.hasFinished) return this.removeObject();
    if (this.isTerminating) return;
    const { time, latencies } = this.cluster;
    this.owner.wasTakenDown ||= this.serves && this.owner.ready === 1;
    this.isTerminating = true;
    this.container?.stopContainer();
    Object.assign(this.json.metadata, {
      deletionTimestamp: formatTimestamp(time.now() + 30_000),
      deletionGracePeriodSeconds: 30,
    });
    this.publishObject();
    time.setTimer(latencies.podStop, () => this.node!.ready !== "Unknown" && this.removeObject());
  }

  removeObject(): void {
    const { pods } = this.cluster.getNamespace(this.namespace);
    if (pods.get(this.name) !== this) return;
    pods.delete(this.name);
    this.releaseResources();
    this.cluster.store.deleteObject("pods", this.json);
    this.notifyControllers();
  }

  private startContainer(): void {
    const { cluster, node, owner, claim } = this;
    const { time, latencies } = cluster;
    if (this.container || this.isTerminating || !owner.pods.has(this) || node?.ready !== "True") return;
    const isAttachedElsewhere = (other: Pod) =>
      other.claim === claim && other.node !== node && other.container && !other.hasFinished;
    const { pods } = cluster.getNamespace(this.namespace);
    if (claim && cluster.isExclusive(this.namespace, claim) && [...pods.values()].some(isAttachedElsewhere)) {
      cluster.recordWarning(this.json, "FailedAttachVolume", `Multi-Attach error for volume "${claim}"`);
      return time.setTimer(latencies.podStart, () => this.startContainer());
    }
    this.container = new Container(this.json, {
      time,
      startMs: latencies.podStart,
      backOffMs: latencies.backOff,
      getNode: () => node.json,
      isBad: () => node.pool.spec.crashesPods || owner.shouldCrash(this),
      hasReadyPod: (app) => [...node.pods].some((other) => other.labels.app === app && other.serves),
      reportStatus: (status) => this.setStatus(status),
      recordWarning: (reason, message) => cluster.recordWarning(this.json, reason, message),
    });
    this.container.startContainer();
  }

  private setStatus(status: Json): void {
    this.json.status = status;
    const isReady = status.conditions.some(({ type, status }: Json) => type === "Ready" && status === "True");
    this.readySince = isReady ? (this.readySince ?? this.cluster.time.now()) : undefined;
    if (this.hasFinished) this.releaseResources();
    this.publishObject();
    // These controllers delete a Failed pod.
    if (status.phase === "Failed" && /^(Stateful|Daemon)Set$/.test(this.owner.kind)) this.removeObject();
  }

  /** Returns the pod's requests to its node. A finished pod stays in the API. */
  private releaseResources(): void {
    this.container?.stopContainer();
    this.cluster.scheduler.pending.delete(this);
    this.owner.pods.delete(this);
    if (!this.node?.pods.delete(this)) return;
    this.node.free = addAmounts(this.node.free, this.requests);
    this.node.onChange();
  }

  private notifyControllers(): void {
    this.owner.onPod();
    this.cluster.getNamespace(this.namespace).onPod();
  }
}
