import type { ClusterPools } from "../scheduler/cluster";
import {
  AUTO_PROVISIONED,
  type GkeAutoscaling,
  type GkeNodePool,
  fromGkeNodePool,
} from "../scheduler/placement/gke-pool";
import { createFailure, Failure } from "../scheduler/problem";
import type { ApiClient } from "./api-client";
import type { Response } from "./transport";

/** A pool as GKE lists it, which lacks the current node count. */
export interface ListedPool extends GkeNodePool {
  readonly status?: string;
  readonly initialNodeCount?: number;
  readonly instanceGroupUrls?: readonly string[];
  readonly autoscaling?: GkeAutoscaling & {
    readonly minNodeCount?: number;
    readonly totalMinNodeCount?: number;
  };
}

/** The status, endpoint and autoscaling fields of the API's `Cluster`. */
export interface GkeCluster {
  readonly status?: string;
  readonly endpoint?: string;
  readonly masterAuth?: { readonly clusterCaCertificate?: string };
  readonly privateClusterConfig?: { readonly privateEndpoint?: string; readonly publicEndpoint?: string };
  readonly controlPlaneEndpointsConfig?: {
    readonly dnsEndpointConfig?: { readonly endpoint?: string; readonly allowExternalTraffic?: boolean };
    readonly ipEndpointsConfig?: { readonly privateEndpoint?: string; readonly publicEndpoint?: string };
  };
  readonly locations?: readonly string[];
  readonly nodePools?: readonly ListedPool[];
  readonly currentNodeCount?: number;
  readonly autoscaling?: { readonly enableNodeAutoprovisioning?: boolean };
}

interface Operation {
  readonly name: string;
  readonly status?: string;
  readonly targetLink?: string;
  readonly error?: { readonly message?: string };
}

/** The cluster's id at the start of a cluster's or a pool's id. */
export const findClusterId = (text: string): string | undefined =>
  /^projects\/[^/]+\/locations\/[^/]+\/clusters\/[^/]+/.exec(text)?.[0];

/** A client of GKE's API for one cluster. */
export class GkeClient {
  /** `id` is `projects/P/locations/L/clusters/C`. */
  constructor(
    private readonly api: ApiClient,
    private readonly id: string,
  ) {}

  getCluster(): Promise<GkeCluster> {
    return this.api.requestJson({ method: "GET", path: `/${this.id}` });
  }

  /** What GKE is doing to the cluster, if anything. A zonal control plane may be down for minutes meanwhile. */
  async describeMaintenance(): Promise<string | undefined> {
    const { status = "" } = (await this.getOnce<GkeCluster>(`/${this.id}`)) ?? {};
    if (["PROVISIONING", "RECONCILING"].includes(status)) return `GKE reports the cluster as ${status}`;
    const { operations = [] } = (await this.getOnce<{ operations?: Operation[] }>(this.operationsPath)) ?? {};
    // A link has the project's number, so only the cluster's name is compared.
    const target = `/${this.id.replace(/.*(?=clusters\/)/, "")}/`;
    const operation = operations.find(
      ({ status, targetLink }) => status !== "DONE" && `${targetLink}/`.includes(target),
    );
    return operation && `GKE runs ${operation.name} on the cluster`;
  }

  async getClusterPools(): Promise<ClusterPools> {
    const { nodePools = [], locations = [], autoscaling } = await this.getCluster();
    const pools = nodePools.map((pool) => fromGkeNodePool(pool));
    if (autoscaling?.enableNodeAutoprovisioning) pools.push(AUTO_PROVISIONED);
    return { pools, zones: locations };
  }

  /** Returns undefined if `pool` does not exist or its autoscaling is disabled. */
  async findAutoscaling(pool: string): Promise<GkeAutoscaling | undefined> {
    const path = `/${this.id}/nodePools/${pool}`;
    const nodePool = await this.api.requestJsonIfFound<GkeNodePool>({ method: "GET", path });
    return nodePool?.autoscaling?.enabled ? nodePool.autoscaling : undefined;
  }

  /** Returns once the operation is done. Does nothing if `pool` does not exist. `shouldRetry` judges each response to the POST. */
  async setAutoscaling(
    pool: string,
    autoscaling: GkeAutoscaling,
    shouldRetry?: (response: Response) => boolean,
  ): Promise<void> {
    const path = `/${this.id}/nodePools/${pool}:setAutoscaling`;
    const body = { autoscaling };
    let operation = await this.api.requestJsonIfFound<Operation>({ method: "POST", path, body }, shouldRetry);
    for (let delayMs = 250; operation && operation.status !== "DONE"; delayMs = Math.min(delayMs * 2, 5000)) {
      await this.api.sleep(delayMs);
      const name = operation.name.replace(/^.*\//, "");
      operation = await this.api.requestJson({ method: "GET", path: `${this.operationsPath}/${name}` });
    }
    if (operation?.error)
      throw createFailure(
        "GKE",
        `could not change the autoscaling of ${pool}: ${operation.error.message}`,
        `inspect the operation with gcloud container operations describe ${operation.name}, correct its cause, and try again`,
      );
  }

  private get operationsPath(): string {
    return `/${this.id.replace(/clusters\/.*/, "operations")}`;
  }

  /** Undefined if the first attempt fails, as it does without an optional permission. */
  private getOnce<T>(path: string): Promise<T | undefined> {
    return this.api
      .requestJson<T>({ method: "GET", path }, () => false)
      .catch((error: unknown) => {
        if (!(error instanceof Failure)) throw error;
        return undefined;
      });
  }
}
