import { formatOption, type OptionSyntax } from "../contract/option-messages";
import { ApiClient, type Service } from "./api-client";
import { GkeClient } from "./gke";
import type { Clock, Transport } from "./transport";

export interface Connection {
  readonly kubernetes: Transport;
  /** Without it, the old pool's autoscaler cannot be paused. */
  readonly gke?: { readonly transport: Transport; readonly clusterId: string };
  /** The requested GKE cluster, if any, as `projects/P/locations/L/clusters/C`. */
  readonly clusterId?: string;
  /** Whether the cluster was looked up by its name. A kubeconfig's context may be any cluster. */
  readonly isCertain: boolean;
  readonly syntax?: OptionSyntax;
}

/** The clients' I/O, which tests replace with fakes. */
export interface ClientDependencies {
  readonly clock: Clock;
  readonly reporter: { logMessage(text: string): void };
  /** `getJson` sends the requests that connecting needs, and retries them until the deadline. */
  connectCluster(getJson: (transport: Transport, path: string) => Promise<unknown>): Promise<Connection>;
  /** The retry timeout of one request. By default, it is retried until the deadline. */
  readonly retryMs?: number;
}

export interface ApiClients {
  readonly connection: Connection;
  readonly api: ApiClient;
  readonly google: ApiClient | undefined;
}

export const getGke = ({ google, connection }: Omit<ApiClients, "api">): GkeClient | undefined =>
  google && connection.gke && new GkeClient(google, connection.gke.clusterId);

type Description = Pick<Service, "name" | "accessFix" | "reachFix" | "describeMaintenance">;

const GOOGLE: Description = {
  name: "GKE's API",
  accessFix:
    "use credentials that have not expired, with container.clusters.get, container.clusters.update and container.operations.get, which roles/container.clusterAdmin grants",
  reachFix:
    "check that this machine can reach Google's APIs, and that HTTPS_PROXY, NO_PROXY and GOOGLE_CONTAINER_CUSTOM_ENDPOINT are right if they are set",
};

const describeKubernetes = ({ syntax }: Connection): Description => ({
  name: "The Kubernetes API",
  accessFix:
    "use credentials that have not expired, and grant the permissions in docs/handover.md. GKE's DNS endpoint also needs container.clusters.connect. On GKE, roles/container.developer grants them all",
  reachFix: `give this runner access to the control plane, through the cluster's authorized networks, a VPN or HTTPS_PROXY. On GKE without a context, you can also set ${formatOption("endpoint", syntax)} to one that the runner can reach: "dns", "private" or "public"`,
});

/** Connects to a cluster. `onApi` is called with each API before its first request. */
export async function createApiClients(
  dependencies: ClientDependencies,
  signal: AbortSignal,
  onApi?: (api: ApiClient) => void,
): Promise<ApiClients> {
  const { clock, reporter, retryMs } = dependencies;
  const onRetry = (text: string): void => reporter.logMessage(`${text}. Trying again.`);
  const createClient = (description: Description, transport: Transport): ApiClient => {
    const api = new ApiClient({ ...description, transport, clock, onRetry, retryMs }, signal);
    onApi?.(api);
    return api;
  };
  let googleApi: ApiClient | undefined;
  const getGoogleClient = (transport: Transport): ApiClient =>
    (googleApi ??= createClient(GOOGLE, transport));
  const connection = await dependencies.connectCluster((transport, path) =>
    getGoogleClient(transport).requestJson({ method: "GET", path }),
  );
  const google = connection.gke && getGoogleClient(connection.gke.transport);
  const describeMaintenance: Service["describeMaintenance"] = async (signal) =>
    getGke({ connection, google: google?.withSignal(signal) })?.describeMaintenance();
  const api = createClient({ ...describeKubernetes(connection), describeMaintenance }, connection.kubernetes);
  return { connection, api, google };
}
