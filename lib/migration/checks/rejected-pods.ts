// A kubelet may reject a pod that the scheduler bound to its node. The pod fails, and its controller creates another.
import { groupBy } from "../../scheduler/collections";
import type { LostPod, Snapshot } from "../../scheduler/objects";
import type { Diagnosis } from "../../scheduler/problem";
import { getWorkloadKey } from "../../scheduler/workloads/workload";

/** One or two rejections may be a race, as with a static pod that the scheduler has not seen yet. */
const MAX_REJECTIONS = 3;

/** The rejected pods among `lostPods`, by workload. */
export const groupRejectedPods = (lostPods: Iterable<LostPod>, snapshot: Snapshot): Map<string, LostPod[]> =>
  groupBy(lostPods, ({ pod, rejection }) => rejection && getWorkloadKey(pod, snapshot));

/** Diagnoses one workload's `rejectedPods`, if there are too many. */
export function describeRejections(rejectedPods: readonly LostPod[] = []): Diagnosis | undefined {
  const { pod, rejection } = rejectedPods.at(-1) ?? {};
  if (!pod || !rejection || rejectedPods.length < MAX_REJECTIONS) return undefined;
  return {
    reason: `had ${rejectedPods.length} pods rejected by the kubelet, most recently ${pod.name} on ${pod.nodeName}: ${rejection.reason} (${rejection.message.replace(/\.$/, "")})`,
    fix: "give that node's pool what the pod needs, such as an allowed sysctl, a profile or a device, or change the pod and roll that out first",
  };
}
