import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { NAMESPACE } from "../../migration/cases/case";
import { isActive } from "../../migration/cases/objects";
import type { RequestResult } from "./client";
import type { RealNodeCluster } from "./cluster";

/** A client on the bridge that calls every Service at a constant rate. */
export class Traffic {
  /**
   * Calls every Service for the duration of `work`, and until each pod that it stopped is gone. Returns the results,
   * from the moment when every Ready pod has responded.
   */
  static async recordRequests(
    cluster: RealNodeCluster,
    work: (traffic: Traffic) => Promise<unknown>,
    requestsPerSecond = 10,
  ): Promise<RequestResult[]> {
    const services = await cluster.client.listObjects(`/api/v1/namespaces/${NAMESPACE}/services`);
    const targets = services.map(({ metadata, spec }) => `${metadata.name}=${spec.clusterIP}`);
    const traffic = new Traffic(cluster, [String(requestsPerSecond), ...targets]);
    try {
      await traffic.waitForPods();
      traffic.firstIndex = traffic.allResults.reduce((max, { index }) => Math.max(max, index), 0) + 1;
      await work(traffic);
      await traffic.waitForPods();
    } finally {
      await traffic.stopClient();
    }
    return traffic.results;
  }

  private readonly child: ChildProcess;
  private readonly closed: Promise<unknown>;
  private readonly allResults: RequestResult[] = [];
  private firstIndex = 0;

  private constructor(
    private readonly cluster: RealNodeCluster,
    args: string[],
  ) {
    const client = [process.execPath, "--import=tsx", join(__dirname, "client.ts"), ...args];
    this.child = spawn("nsenter", [...cluster.network.nsenterArguments, ...client], {
      cwd: __dirname,
      stdio: ["pipe", "pipe", "inherit"],
    });
    this.closed = once(this.child, "close");
    createInterface(this.child.stdout!).on("line", (line) => this.allResults.push(JSON.parse(line)));
  }

  get results(): RequestResult[] {
    return this.allResults.filter(({ index }) => index >= this.firstIndex);
  }

  /** Waits until no pod is terminating, and every other pod that has not failed has responded. */
  private waitForPods(): Promise<void> {
    return this.cluster.waitForCondition("a response from every pod", () => {
      if (this.child.exitCode !== null) throw new Error(`The client exited with ${this.child.exitCode}.`);
      const responders = new Set(this.allResults.map(({ pod }) => pod));
      return [...this.cluster.pods.values()].every((pod) =>
        isActive(pod) ? responders.has(pod.metadata.name) : !pod.metadata.deletionTimestamp,
      );
    });
  }

  /** Waits for the requests in flight. */
  private async stopClient(): Promise<void> {
    this.child.stdin!.end();
    await this.closed;
  }
}

/** The errors of the lost requests to each Service that was called. */
export function groupErrors(results: readonly RequestResult[]): Record<string, string[]> {
  const errors: Record<string, string[]> = {};
  for (const { service, error } of results) (errors[service] ??= []).push(...(error ? [error] : []));
  return errors;
}
