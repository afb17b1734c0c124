import type { PodTemplate, Service, Snapshot } from "../objects";
import type { Workload } from "./workload";

export const listServices = (pod: PodTemplate, { services }: Snapshot): Service[] =>
  (services.get(pod.namespace) ?? []).filter(({ labels }) =>
    Object.entries(labels).every(([key, value]) => pod.labels[key] === value),
  );

/** Why a workload may lose requests although it keeps Ready pods, as a phrase that follows its name. */
export function findRequestRisk({ pods }: Workload, snapshot: Snapshot): string | undefined {
  const pod = pods.find(({ isReady, runsToCompletion }) => isReady && !runsToCompletion);
  if (!pod) return undefined;
  const missing = [
    pod.hasReadinessProbe ? [] : "readiness probe",
    pod.hasPreStopHook ? [] : "preStop pause",
  ].flat();
  if (missing.length === 0 || listServices(pod, snapshot).length === 0) return undefined;
  return `may lose requests as it moves: it has no ${missing.join(" and no ")}`;
}
