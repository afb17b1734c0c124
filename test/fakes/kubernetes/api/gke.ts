import type { Cluster } from "../cluster";
import type { Pool } from "../pool";
import type { Json } from "../store";
import { type ApiRequest, createJsonResponse, type ApiResponse } from "./messages";

export const CLUSTER_ID = "projects/p/locations/us-central1/clusters/names-cluster";

const EFFECTS: Json = {
  NoSchedule: "NO_SCHEDULE",
  PreferNoSchedule: "PREFER_NO_SCHEDULE",
  NoExecute: "NO_EXECUTE",
};

const createErrorResponse = (code: number, message: string, status?: string): ApiResponse =>
  createJsonResponse({ error: { code, message, status } }, code);

/** GKE's own API, below `/v1`. It runs one operation at a time. */
export class GkeApi {
  /** The cluster's endpoints and CA certificate. */
  access: Json = {};
  settings: Json = { locations: ["us-central1-a"] };
  isReadOnly = false;
  private readonly operations: Json[] = [];

  constructor(private readonly cluster: Cluster) {}

  handleRequest({ method, path, body }: ApiRequest): ApiResponse {
    const operation = this.operations.find(
      ({ name }) => path === `/projects/p/locations/us-central1/operations/${name}`,
    );
    if (operation) return createJsonResponse(operation);
    if (path === "/projects/p/locations/us-central1/operations")
      return createJsonResponse(this.operations.length > 0 ? { operations: this.operations } : {});
    if (path === `/${CLUSTER_ID}`)
      return createJsonResponse({
        ...this.access,
        ...this.settings,
        nodePools: [...this.cluster.pools.values()].map(describePool),
      });

    const [name = "", action] = path.replace(`/${CLUSTER_ID}/nodePools/`, "").split(":");
    const pool = this.cluster.pools.get(name);
    if (!pool) return createErrorResponse(404, `Not found: ${path.slice(1)}.`);
    if (method === "GET") return createJsonResponse(describePool(pool));
    if (action !== "setAutoscaling") return createErrorResponse(404, "No such method.");
    if (this.isReadOnly)
      return createErrorResponse(
        403,
        `Required "container.clusters.update" permission(s) for "${CLUSTER_ID}".`,
      );
    return this.startOperation(() => {
      pool.autoscaling = body.autoscaling.enabled ? body.autoscaling : undefined;
      pool.onChange();
      this.cluster.scheduler.wake();
    });
  }

  /** `callback` runs as the operation ends. */
  startOperation(
    callback: () => void,
    durationMs = this.cluster.latencies.operation,
    clusterName = "names-cluster",
  ): ApiResponse {
    const targetLink = `https://container.googleapis.com/v1/projects/123/locations/us-central1/clusters/${clusterName}`;
    const running = this.operations.find(
      (other) => other.status !== "DONE" && other.targetLink === targetLink,
    );
    if (running)
      return createErrorResponse(
        400,
        `Cluster is running incompatible operation ${running.name}.`,
        "FAILED_PRECONDITION",
      );
    const operation = { name: `operation-${this.operations.length}`, status: "RUNNING", targetLink };
    this.operations.push(operation);
    this.cluster.time.setTimer(durationMs, () => {
      callback();
      operation.status = "DONE";
    });
    return createJsonResponse(operation);
  }
}

function describePool({
  name,
  zones,
  autoscaling = {},
  machineType,
  instanceGroupUrls,
  status,
  spec: { labels, taints, spot },
}: Pool): Json {
  const config = {
    labels,
    machineType,
    spot,
    taints: taints?.map((taint) => ({ ...taint, effect: EFFECTS[taint.effect] })),
  };
  return { name, status, locations: zones, autoscaling, config, instanceGroupUrls };
}
