// The migration and the model in one process, in virtual time.
import { readCluster } from "../../lib/migration/dry-run";
import { formatProblemLines } from "../../lib/migration/line-reporter";
import type { Dependencies, MigrationOptions } from "../../lib/migration/options";
import { runMigration, type Outcome } from "../../lib/migration/migrate";
import {
  Apis,
  type ApiRequest,
  Cluster,
  REALISTIC_LATENCIES,
  type Latencies,
  type Pool,
  type PoolSpec,
  VirtualTime,
} from "../fakes/kubernetes";
import { BASE_OPTIONS, MINUTE, createVirtualDependencies } from "./dependencies";

export { MINUTE };
export const DAVE = { "nodepool-name": "dave" };
export const ONE_TO_NINE = { enabled: true, minNodeCount: 1, maxNodeCount: 9 };

/** Shortened latencies, in milliseconds, so that many runs stay fast. */
export const SHORT_LATENCIES = { podStart: 2000, podStop: 1000, nodeStart: 4000, scan: 2000, operation: 500 };

export class Simulation {
  readonly time = new VirtualTime();
  readonly cluster: Cluster;
  readonly apis: Apis;
  readonly old: Pool;
  readonly lines: string[] = [];
  hasGoogleCredentials = true;
  /** The run reaches the cluster through a kubeconfig's context, which may be any cluster. */
  usesContext = false;
  /** The names of the pod that the run is in, if it is in one. */
  ownPodNames: string[] = [];
  interrupt = new AbortController();
  /** Runs the `verify` command. */
  runCommand?: Dependencies["runCommand"];
  /** Ends the run at once, as `kill -9` does. */
  killRun = (): void => undefined;
  /** Drops the latest run's calls to Kubernetes for `ms`. If that is long enough, another run can acquire its Lease. */
  dropRequests = (_ms: number): unknown => undefined;

  constructor(old: Partial<PoolSpec> = {}, latencies: Partial<Latencies> = {}) {
    this.cluster = new Cluster(this.time, { ...REALISTIC_LATENCIES, ...latencies });
    this.apis = new Apis(this.cluster);
    this.old = this.cluster.addPool({
      name: "dave-old",
      nodes: 2,
      labels: DAVE,
      autoscaling: ONE_TO_NINE,
      ...old,
    });
  }

  /** Lets the workloads start, and then creates the new pool. */
  createNewPool(spec: Partial<PoolSpec> = {}): Pool {
    this.time.advanceTime(8 * MINUTE);
    this.cluster.startRecording();
    return this.cluster.addPool({ ...this.old.spec, name: "dave-new", spot: true, ...spec });
  }

  /** Starts a run. One that is killed has no outcome. */
  startMigration(
    options: Partial<MigrationOptions> = {},
    procedure = runMigration,
  ): Promise<Outcome | undefined> {
    let isKilled = false;
    const killed = new Promise<undefined>(
      (resolve) => (this.killRun = () => resolve(void (isKilled = true))),
    );
    let disconnectedUntil = 0;
    this.dropRequests = (ms) => (disconnectedUntil = this.time.now() + ms);
    const isDisconnected = ({ path }: ApiRequest) =>
      this.time.now() < disconnectedUntil && !path.startsWith("/projects/");
    const handleRequest = (call: ApiRequest) =>
      isKilled || isDisconnected(call)
        ? { status: 0, text: "connection reset" }
        : this.apis.handleRequest(call);
    const dependencies = createVirtualDependencies(
      this.time,
      handleRequest,
      (line) => isKilled || this.lines.push(line),
    );
    const clock = {
      now: this.time.now,
      sleep: (ms: number, signal?: AbortSignal) =>
        isKilled ? new Promise<void>(() => undefined) : this.time.sleep(ms, signal),
    };
    const connectCluster: Dependencies["connectCluster"] = async (call) => ({
      ...(await dependencies.connectCluster(call)),
      ...(!this.hasGoogleCredentials && { gke: undefined }),
      isCertain: !this.usesContext,
    });
    const { to } = { ...BASE_OPTIONS, ...options };
    const { nodes = 0, zones } = this.cluster.pools.get(to ?? "")?.spec ?? {};
    const { signal: interrupt } = (this.interrupt = new AbortController());
    const mergedOptions = { ...BASE_OPTIONS, startingNodes: nodes * (zones?.length ?? 1), ...options };
    return Promise.race([
      killed,
      procedure(mergedOptions, {
        ...dependencies,
        clock,
        connectCluster,
        runCommand: this.runCommand ?? dependencies.runCommand,
        interrupt,
        ownPodNames: this.ownPodNames,
      }),
    ]);
  }

  async runMigration(options?: Partial<MigrationOptions>, procedure = runMigration) {
    const outcome = await this.time.runUntilSettled(this.startMigration(options, procedure));
    return {
      ...outcome,
      result: outcome?.result ?? "killed",
      output: formatProblemLines(outcome?.problems ?? []).join("\n"),
    };
  }

  /** Reads the cluster as `keepers status` does. */
  readCluster() {
    const dependencies = createVirtualDependencies(
      this.time,
      (call) => this.apis.handleRequest(call),
      () => undefined,
    );
    return this.time.runUntilSettled(readCluster(dependencies));
  }

  /** Calls `work` once, just after the first request that matches `pattern`. */
  onFirstRequest(pattern: RegExp, work: () => unknown): void {
    const before = this.apis.onRequest;
    let isDone = false;
    this.apis.onRequest = (call, forward) => {
      const reply = before(call, forward);
      if (!isDone && (isDone = pattern.test(`${call.method} ${call.path}`))) work();
      return reply;
    };
  }

  /** Deletes the other pools, as Terraform would, and lists the migration's residual changes. */
  listResidualChanges(retainedPool: string): string[] {
    for (const pool of this.cluster.pools.values())
      if (pool.name !== retainedPool && pool.name.startsWith("dave")) pool.deletePool();
    return this.cluster.residualChanges;
  }
}
