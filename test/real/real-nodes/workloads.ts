// Workloads that run server.c behind a Service.
import { buildBudget, buildDeployment, buildService } from "../../fakes/kubernetes/manifests";
import type { Json } from "../control-plane";
import { IMAGE } from "./programs";

export interface ServerSpec {
  readonly name: string;
  readonly replicas: number;
  /** @default true */
  readonly hasProbe?: boolean;
  /** With 0, it has no `preStop` hook. The default is `PRE_STOP_SECONDS`. */
  readonly preStopSeconds?: number;
  /** The time from the container's start until it listens. */
  readonly listenDelaySeconds?: number;
  /** Adds a PDB. */
  readonly minAvailable?: number;
  readonly sysctls?: readonly { name: string; value: string }[];
}

/** Far longer than kube-proxy needs to remove an endpoint, even on an overloaded machine. */
const PRE_STOP_SECONDS = 15;

/** The first three have a readiness probe and a `preStop` pause. */
export const SERVERS: readonly ServerSpec[] = [
  { name: "one-replica", replicas: 1 },
  { name: "three-replicas", replicas: 3 },
  { name: "four-under-pdb", replicas: 4, minAvailable: 3 },
  { name: "no-prestop", replicas: 3, preStopSeconds: 0 },
  { name: "no-probe", replicas: 3, hasProbe: false, listenDelaySeconds: 4 },
];

/** A Deployment, its Service, and any PDB. */
export function buildServer(spec: ServerSpec): Json[] {
  const {
    name,
    replicas,
    hasProbe = true,
    preStopSeconds = PRE_STOP_SECONDS,
    listenDelaySeconds = 0,
    minAvailable,
  } = spec;
  const container = {
    name: "main",
    image: IMAGE,
    imagePullPolicy: "Never",
    args: [String(listenDelaySeconds)],
    readinessProbe: hasProbe
      ? { httpGet: { path: "/ready", port: 8080 }, periodSeconds: 1, timeoutSeconds: 60 }
      : undefined,
    lifecycle: preStopSeconds > 0 ? { preStop: { sleep: { seconds: preStopSeconds } } } : undefined,
    volumeMounts: [{ name: "node", mountPath: "/node", readOnly: true }],
  };
  const podSpec = {
    containers: [container],
    volumes: [{ name: "node", hostPath: { path: "/opt/node" } }],
    securityContext: { sysctls: spec.sysctls },
    // The cluster has no DNS server.
    dnsPolicy: "Default",
  };
  return [
    buildDeployment({ name, replicas, podSpec }),
    buildService({ name }),
    ...(minAvailable === undefined ? [] : [buildBudget({ name }, { minAvailable })]),
  ];
}
