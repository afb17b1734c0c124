import { indexBy, listObjects } from "../../kubernetes/informer";
import { getUid } from "../../kubernetes/parse/metadata";
import { parseLostPod } from "../../kubernetes/parse/pod";
import type { Pod } from "../../scheduler/objects";
import { formatCount, formatTruncatedList } from "../../scheduler/problem";
import { groupRejectedPods } from "../checks/rejected-pods";
import type { Session } from "../session";

/** Logs the Failed pods that kubelets rejected. Kubernetes keeps them for as long as their nodes exist. */
export async function reportRejectedPods({ api, cache, state, reporter }: Session): Promise<void> {
  const { snapshot } = cache;
  const seen = groupRejectedPods(snapshot.lostPods.values(), snapshot);
  if (![...seen.keys()].some((key) => state.targets.has(key))) return;
  // `lostPods` also has those that their controller has deleted.
  const { items } = await listObjects(api, "/api/v1/pods", indexBy(getUid, parseLostPod));
  for (const [key, rejected] of groupRejectedPods(items.values(), snapshot)) {
    if (!state.targets.has(key)) continue;
    const pods = rejected.map(({ pod }) => pod);
    const names = formatTruncatedList(
      pods.map(({ name }) => name),
      3,
    );
    reporter.logMessage(
      `${key} has ${formatCount(pods.length, "Failed pod")} (${names}). To delete them, run ${formatDeleteCommand(pods)}`,
    );
  }
}

/** Selects by the labels that all `pods` share, since there may be hundreds. */
function formatDeleteCommand(pods: readonly Pod[]): string {
  const [{ namespace = "", labels = {} } = {}] = pods;
  const shared = Object.entries(labels).filter(([key, value]) =>
    pods.every((pod) => pod.labels[key] === value),
  );
  const selection =
    shared.length > 0
      ? `--field-selector status.phase=Failed -l ${shared.map((label) => label.join("=")).join(",")}`
      : pods.map(({ name }) => name).join(" ");
  return `kubectl delete pods -n ${namespace} ${selection}`;
}
