import type { Transport } from "../../lib/kubernetes/transport";
import { createLineReporter } from "../../lib/migration/line-reporter";
import type { MigrationOptions, Dependencies } from "../../lib/migration/options";
import { CLUSTER_ID } from "../fakes/kubernetes/api/gke";
import { type ApiRequest, getWatchDurationMs, type ApiResponse } from "../fakes/kubernetes/api/messages";
import type { VirtualTime } from "../fakes/kubernetes/time";

export const MINUTE = 60_000;

/** It consents to downtime, so that each kind of workload moves. defaults.test.ts runs without that consent. */
export const BASE_OPTIONS: MigrationOptions = {
  from: ["dave"],
  to: "dave-new",
  startingNodes: 2,
  timeoutMs: 60 * MINUTE,
  podTimeoutMs: 10 * MINUTE,
  soakMs: 0,
  stableMs: 30_000,
  allowDowntime: true,
  overrides: {},
  restartSingleReplicas: true,
  evictUnmanagedPods: false,
};

const LATENCY_MS = 4;

/** Dependencies in virtual time, with `LATENCY_MS` for each request and each response. */
export function createVirtualDependencies(
  time: VirtualTime,
  handleRequest: (call: ApiRequest) => ApiResponse,
  write: (line: string) => void,
): Dependencies {
  const sendRequest: Transport = async (request, signal) => {
    const call = JSON.parse(JSON.stringify(request));
    await time.sleep(LATENCY_MS + getWatchDurationMs(call), signal);
    const response = handleRequest(call);
    await time.sleep(LATENCY_MS, signal);
    return response;
  };
  const connection = {
    kubernetes: sendRequest,
    gke: { transport: sendRequest, clusterId: CLUSTER_ID },
    clusterId: CLUSTER_ID,
    isCertain: true,
  };
  return {
    clock: time,
    reporter: createLineReporter(write),
    connectCluster: async () => connection,
    runCommand: async () => ({ exitCode: 127, ending: "exited with code 127", output: "not found" }),
  };
}
