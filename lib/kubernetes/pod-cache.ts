// The cluster's pods, and what the latest list of them does not show: rejections, preemptions and attach errors.
import { groupBy } from "../scheduler/collections";
import type { LostPod, Pod, Snapshot } from "../scheduler/objects";
import type { ApiClient } from "./api-client";
import { forEachConcurrently } from "./concurrency";
import { Informer } from "./informer";
import type { V1Pod } from "./parse/api-types";
import { getUid } from "./parse/metadata";
import { parseLostPod, parsePod } from "./parse/pod";
import { listWarningEvents } from "./pods";
import type { EarlyExit } from "./watch";

/** Compute Engine's two errors for a disk type that a machine type does not support. Only an event has them. */
const UNSUPPORTED_DISK_ERROR =
  /^FailedAttachVolume: .*(disk type cannot be used by|features are not compatible)/s;

const EVENTS_INTERVAL_MS = 10_000;
const MAX_PODS_WITH_EVENTS = 10;

export class PodCache {
  readonly lostPods = new Map<string, LostPod>();
  readonly unattachablePods = new Set<string>();
  private readonly informer = new Informer("/api/v1/pods", (raw: V1Pod) => {
    const uid = getUid(raw.metadata);
    const lostPod = parseLostPod(raw);
    if (lostPod) this.lostPods.set(uid, lostPod);
    return [uid, parsePod(raw)];
  });
  private eventsReadAt = -Infinity;

  get items(): ReadonlyMap<string, Pod> {
    return this.informer.items;
  }

  listAll(api: ApiClient): Promise<void> {
    return this.inferPreemptions(() => this.informer.listAll(api));
  }

  watchChanges(api: ApiClient, seconds: number, earlyExit?: EarlyExit): Promise<void> {
    return this.inferPreemptions(() => this.informer.watchChanges(api, seconds, earlyExit));
  }

  /** Reads the events of the newest pods that may be waiting for a Compute Engine disk. */
  async readAttachErrors(api: ApiClient, claims: Snapshot["claims"]): Promise<void> {
    const now = api.service.clock.now();
    if (now - this.eventsReadAt < EVENTS_INTERVAL_MS) return;
    this.eventsReadAt = now;
    const waiting = [...this.items.values()]
      .filter((pod) => pod.nodeName && !pod.isReady && pod.claims.some((name) => claims.get(name)?.disk))
      .sort((a, b) => b.createdAt.localeCompare(a.createdAt));
    await forEachConcurrently(waiting.slice(0, MAX_PODS_WITH_EVENTS), async (pod) => {
      const events = await listWarningEvents(api, pod);
      if (events.some((event) => UNSUPPORTED_DISK_ERROR.test(event))) this.unattachablePods.add(pod.uid);
    });
  }

  /**
   * Between two lists, a pod can be preempted and deleted unseen. It counts as preempted if a pod of higher priority
   * has come to its node meanwhile, or is not scheduled yet.
   */
  private async inferPreemptions(update: () => Promise<void>): Promise<void> {
    const before = this.items;
    await update();
    // A watch updates the map in place, and misses no event.
    if (this.items === before) return;
    const arrivals = groupBy(this.items.values(), ({ uid, nodeName = "", canPreempt }) =>
      canPreempt && !before.get(uid)?.nodeName ? nodeName : undefined,
    );
    for (const [uid, pod] of before) {
      if (this.items.has(uid) || this.lostPods.has(uid) || !pod.nodeName || pod.deletedAt !== undefined)
        continue;
      const hasHigherPriority = ({ priority }: Pod): boolean => priority > pod.priority;
      if ([pod.nodeName, ""].some((node) => arrivals.get(node)?.some(hasHigherPriority)))
        this.lostPods.set(uid, { pod });
    }
  }
}
