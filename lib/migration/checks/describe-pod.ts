import { formatOption } from "../../contract/option-messages";
import type { Pod } from "../../scheduler/objects";
import { formatCount, type Diagnosis } from "../../scheduler/problem";
import type { Observation } from "../view";
import { isPullFailure, isStartingCleanly } from "../workload-status/pod-history";
import type { PodStability } from "../workload-status/stability";

export const formatTimeoutFix = ({ policy }: Observation): string =>
  `raise ${formatOption("timeoutMinutes", policy.syntax)}, or try again later`;

export const formatPodTimeoutFix = ({ policy }: Observation): string =>
  `raise ${formatOption("podTimeoutMinutes", policy.syntax)} if it is only slow`;

export function describeStabilizingPod(
  { stabilizing: [pod], stableAt = 0 }: PodStability,
  observation: Observation,
): Diagnosis | undefined {
  if (!pod) return undefined;
  const seconds = formatCount(Math.ceil((stableAt - observation.now) / 1000), "more second");
  const reason = `has a new pod, ${pod.name}, that must stay Ready for ${seconds}`;
  return { reason, fix: formatTimeoutFix(observation) };
}

/** Diagnoses an unstable pod, which may still be starting unless `hasFailed`. The subject of `reason` is its workload. */
export function describePod(pod: Pod, hasFailed: boolean, observation: Observation): Diagnosis {
  const name = pod.nodeName ? `${pod.name} on ${pod.nodeName}` : pod.name;
  const reason =
    !hasFailed && isStartingCleanly(pod)
      ? `is waiting for its pod ${name} to become Ready${formatNotReadyCause(pod)}`
      : `is not healthy: its pod ${name} ${formatPodState(pod)}${formatLastExit(pod)}`;
  return { reason, fix: formatPodFix(pod, observation), pod: { namespace: pod.namespace, uid: pod.uid } };
}

function formatNotReadyCause({ notReadyCause }: Pod): string {
  const { reason, message } = notReadyCause ?? {};
  return `${reason ? `: ${reason}` : ""}${message ? ` (${message.replace(/\.$/, "")})` : ""}`;
}

function formatPodState(pod: Pod): string {
  if (!pod.isReady) return `did not become Ready${formatNotReadyCause(pod)}`;
  return pod.hasLoadBalancerTimeout
    ? "never passed its load balancer's health check: LoadBalancerNegTimeout"
    : "does not stay Ready";
}

function formatLastExit({ lastExit, restarts }: Pod): string {
  if (!lastExit) return "";
  const { container, code, reason, ranForMs } = lastExit;
  const duration = formatCount(Math.round(ranForMs / 1000), "second");
  return `. Its container ${container} last ended with exit code ${code}${reason ? ` (${reason})` : ""} after ${duration}, and the pod has had ${formatCount(restarts, "restart")}`;
}

function formatPodFix(pod: Pod, observation: Observation): string {
  const { namespace, name, nodeName, lastExit, isReady, hasLoadBalancerTimeout } = pod;
  if (!nodeName) return "add capacity to a pool whose labels, node taints and zones match the pod";
  if (observation.snapshot.unattachablePods.has(pod.uid))
    return "use a machine type that can attach its disk, or copy its data to a disk of a type that this one supports";
  if (isReady && hasLoadBalancerTimeout)
    return "let the load balancer's health checks reach that pod's node; firewall rules often select nodes by network tag or service account";
  if (isPullFailure(pod))
    return "let that node's service account and scopes pull the image, and check that the image is built for its machine type";
  if (lastExit)
    return `find the pod ${namespace}/${name} in your logs, and check what is different in that node's pool: the service account, the scopes or the machine type`;
  return `find the cause in its events (kubectl get events -n ${namespace} --field-selector involvedObject.name=${name}), or ${formatPodTimeoutFix(observation)}`;
}
