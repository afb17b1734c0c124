// What a kubelet reports of one pod. No container runs: an annotation specifies its behaviour.
import type { Json } from "./store";
import { type Time, formatTimestamp } from "./time";

/** The annotation that holds a pod's `Behaviour`, as JSON. */
export const BEHAVIOUR = "test.example/behaviour";

export interface Behaviour {
  /** From the binding until the container runs, and from a restart until its readiness probe passes. */
  readonly startMs?: number;
  /** On a bad pool, it works for this long after each start. By default it never passes a probe there. */
  readonly crashAfterMs?: number;
  readonly survivesBadPool?: boolean;
  /** It crashes as it starts, unless a pod with this label `app` is Ready on its node. */
  readonly needs?: string;
  /** The registry returns 429 for this long. An image whose tag is `missing` can never be pulled. */
  readonly pullThrottledMs?: number;
  /** It exits with 0, this long after its node is cordoned. */
  readonly endsAfterCordonMs?: number;
  /** The load balancer never finds it healthy, so GKE opens its readiness gate after ten minutes. */
  readonly failsHealthCheck?: boolean;
  /** It is Ready only while it holds the lease of its label `app`, which it releases when it stops. */
  readonly electsLeader?: boolean;
  /** The kubelet rejects it at admission, for this reason. */
  readonly rejectedFor?: string;
  /** Its volume never attaches, and an event has this error. */
  readonly attachError?: string;
  /** Overrides for a spot node, since most test edits set `spot`. */
  readonly onSpot?: Behaviour;
}

/** The node that a pod is bound to. */
export interface Host {
  readonly time: Time;
  /** The default of `Behaviour.startMs`. */
  readonly startMs: number;
  /** The first back-off after a crash or a failed pull. Kubernetes' is 10 seconds. */
  readonly backOffMs: number;
  /** The Node object, as it is now. */
  getNode(): Json;
  /** Whether the pod crashes here, as it does when the pool's service account lacks a role. */
  isBad(): boolean;
  hasReadyPod(app: string): boolean;
  /** Receives the pod's whole `status`, except its IP addresses. */
  reportStatus(status: Json): void;
  /** Receives a Warning event about the pod. */
  recordWarning?(reason: string, message: string): void;
}

const LOAD_BALANCER_TIMEOUT_MS = 600_000;

/** The holder of each app's lease, in each cluster. */
const leaders = new WeakMap<Time, Map<string, Container>>();

/** Runs a pod's one container from the moment that the pod is bound. */
export class Container {
  private readonly behaviour: Behaviour;
  private readonly boundAt: number;
  private readonly conditions = new Map<string, Json>();
  private state: Json = { waiting: { reason: "ContainerCreating" } };
  private lastState: Json = {};
  private phase = "Pending";
  private restartCount = 0;
  /** Determines the back-off. It is reset after an uptime of 60 times `backOffMs`. */
  private crashCount = 0;
  private runningSince = 0;
  private isReady = false;
  private gateReason: string | undefined;
  /** Timers of an earlier run do nothing. */
  private run = 0;
  private isStopped = false;

  constructor(
    private readonly pod: Json,
    private readonly host: Host,
  ) {
    const { onSpot, ...defaults } = JSON.parse(pod.metadata.annotations?.[BEHAVIOUR] ?? "{}") as Behaviour;
    const isSpot = host.getNode().metadata.labels["cloud.google.com/gke-spot"] === "true";
    this.behaviour = { ...defaults, ...(isSpot && onSpot) };
    this.boundAt = host.time.now();
  }

  startContainer(): void {
    const { rejectedFor: reason, attachError } = this.behaviour;
    const message = "Pod was rejected: the node does not allow it";
    if (reason)
      return this.setTimer(this.host.backOffMs / 100, () =>
        this.host.reportStatus({ phase: "Failed", reason, message, conditions: [] }),
      );
    this.reportStatus();
    if (attachError) return this.host.recordWarning?.("FailedAttachVolume", attachError);
    this.setTimer(this.startMs, () => this.pullImage(0));
  }

  /** Stops all further status reports. */
  stopContainer(): void {
    this.isStopped = true;
  }

  /** It restarts at once the first time, and then after a back-off that doubles, up to 30 times the first. */
  exitWithCode(exitCode: number): void {
    const { time, backOffMs } = this.host;
    const terminated = {
      exitCode,
      reason: exitCode === 0 ? "Completed" : "Error",
      startedAt: formatTimestamp(this.runningSince),
      finishedAt: formatTimestamp(time.now()),
    };
    this.run++;
    [this.state, this.isReady] = [{ terminated }, false];
    const { restartPolicy = "Always" } = this.pod.spec;
    if (restartPolicy === "Never" || (restartPolicy === "OnFailure" && exitCode === 0)) {
      this.phase = exitCode === 0 ? "Succeeded" : "Failed";
      return this.reportStatus();
    }
    this.reportStatus();
    if (time.now() - this.runningSince > 60 * backOffMs) this.crashCount = 0;
    const waitMs = this.crashCount === 0 ? 0 : this.getBackOffMs(this.crashCount - 1);
    this.crashCount++;
    // The kubelet polls its containers once a second.
    const detectionMs = backOffMs / 10;
    this.setTimer(detectionMs, () => {
      this.lastState = { terminated };
      if (waitMs === 0) return this.restartContainer();
      const message = `back-off ${waitMs / 1000}s restarting failed container=${this.spec.name} pod=${this.pod.metadata.name}`;
      this.setWaiting("CrashLoopBackOff", message);
      this.host.recordWarning?.("BackOff", `Back-off restarting failed container ${this.spec.name}`);
      this.setTimer(waitMs - detectionMs, () => this.restartContainer());
    });
  }

  private get spec(): Json {
    return this.pod.spec.containers[0];
  }

  private get startMs(): number {
    return this.behaviour.startMs ?? this.host.startMs;
  }

  private pullImage(failures: number): void {
    const { image } = this.spec;
    const isThrottled = this.host.time.now() - this.boundAt < (this.behaviour.pullThrottledMs ?? 0);
    if (!isThrottled && !image.endsWith(":missing")) return this.launchProcess(0);
    const error = isThrottled
      ? `failed to pull and unpack image "${image}": failed to copy: httpReadSeeker: failed open: unexpected status code: 429 Too Many Requests`
      : `rpc error: code = NotFound desc = failed to pull and unpack image "${image}": failed to resolve reference "${image}": ${image}: not found`;
    this.setWaiting("ErrImagePull", error);
    this.host.recordWarning?.("Failed", `Failed to pull image "${image}": ${error}`);
    this.setTimer(this.host.backOffMs / 10, () =>
      this.setWaiting("ImagePullBackOff", `Back-off pulling image "${image}": ErrImagePull: ${error}`),
    );
    this.setTimer(this.getBackOffMs(failures), () => this.pullImage(failures + 1));
  }

  private restartContainer(): void {
    this.restartCount++;
    this.launchProcess(this.startMs);
  }

  private launchProcess(probeMs: number): void {
    const { host, behaviour } = this;
    const { needs, survivesBadPool, crashAfterMs = 0, endsAfterCordonMs, failsHealthCheck } = behaviour;
    const uptimeMs =
      needs && !host.hasReadyPod(needs) ? 0 : host.isBad() && !survivesBadPool ? crashAfterMs : Infinity;
    [this.phase, this.runningSince] = ["Running", host.time.now()];
    this.state = { running: { startedAt: formatTimestamp(this.runningSince) } };
    // With no probe, a container is Ready for as long as it runs.
    this.isReady = !this.spec.readinessProbe || (probeMs === 0 && uptimeMs > 0);
    this.isReady &&= this.acquireLease();
    this.reportStatus();
    if (!this.isReady && uptimeMs > probeMs) this.setTimer(probeMs, () => this.markReady());
    if (uptimeMs < Infinity) this.setTimer(uptimeMs || host.backOffMs / 10, () => this.exitWithCode(1));
    if (endsAfterCordonMs !== undefined) this.endAfterCordon(endsAfterCordonMs);
    if (this.pod.spec.readinessGates && !this.gateReason && uptimeMs > 0)
      this.setTimer(failsHealthCheck ? LOAD_BALANCER_TIMEOUT_MS : this.startMs, () => {
        this.gateReason = failsHealthCheck ? "LoadBalancerNegTimeout" : "LoadBalancerNegReady";
        this.reportStatus();
      });
  }

  private acquireLease(): boolean {
    if (!this.behaviour.electsLeader) return true;
    const { time } = this.host;
    const holders = leaders.get(time) ?? leaders.set(time, new Map()).get(time)!;
    const { app } = this.pod.metadata.labels;
    if (holders.get(app)?.isStopped ?? true) holders.set(app, this);
    return holders.get(app) === this;
  }

  private markReady(): void {
    if (!this.acquireLease()) return this.setTimer(2000, () => this.markReady());
    this.isReady = true;
    this.reportStatus();
  }

  private endAfterCordon(ms: number): void {
    if (this.host.getNode().spec.unschedulable) this.setTimer(ms, () => this.exitWithCode(0));
    else this.setTimer(this.host.backOffMs / 10, () => this.endAfterCordon(ms));
  }

  private setWaiting(reason: string, message: string): void {
    this.state = { waiting: { reason, message } };
    this.reportStatus();
  }

  private getBackOffMs(failures: number): number {
    return this.host.backOffMs * Math.min(2 ** failures, 30);
  }

  private reportStatus(): void {
    const { phase, isReady: ready, restartCount, state, lastState, gateReason } = this;
    const { name, image } = this.spec;
    const gates: Json[] = this.pod.spec.readinessGates ?? [];
    const containerReason = ready ? undefined : phase === "Succeeded" ? "PodCompleted" : "ContainersNotReady";
    const podReason =
      containerReason ?? (gates.length > 0 && !gateReason ? "ReadinessGatesNotReady" : undefined);
    if (gateReason) for (const { conditionType } of gates) this.setCondition(conditionType, true, gateReason);
    this.setCondition("Initialized", true);
    this.setCondition("Ready", !podReason, podReason);
    this.setCondition("ContainersReady", ready, containerReason);
    this.setCondition("PodScheduled", true);
    this.host.reportStatus({
      phase,
      startTime: formatTimestamp(this.boundAt),
      conditions: [...this.conditions.values()],
      containerStatuses: [
        { name, image, imageID: "", ready, started: "running" in state, restartCount, state, lastState },
      ],
    });
  }

  private setCondition(type: string, isTrue: boolean, reason?: string): void {
    const [status, before] = [isTrue ? "True" : "False", this.conditions.get(type)];
    const lastTransitionTime =
      before?.status === status ? before.lastTransitionTime : formatTimestamp(this.host.time.now());
    this.conditions.set(type, { type, status, reason, lastTransitionTime });
  }

  private setTimer(ms: number, callback: () => void): void {
    const { run } = this;
    this.host.time.setTimer(ms, () => this.isStopped || run !== this.run || callback());
  }
}
