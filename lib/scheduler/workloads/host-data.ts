// Data that a workload keeps on its nodes, and that is deleted with them.
import { formatEvictOverride } from "../../contract/option-messages";
import type { MigrationPolicy } from "../../contract/migration-policy";
import type { Pod, Snapshot } from "../objects";
import { type Diagnosis, formatTruncatedList } from "../problem";
import { findOverride } from "./kind";
import type { Workload } from "./workload";

/** Logs, sockets and system directories. */
const PATHS_WITHOUT_DATA = [
  /^\/var\/logs?(\/|$)|\.log$/,
  /\.sock(et)?$|^\\\\\.\\pipe\\/,
  /^\/(tmp|var|var\/lib|var\/tmp)?\/?$/,
  /^\/(s?bin|boot|dev|etc|lib|lib64|proc|run|sys|usr(?!\/local\/)|var\/run|opt\/cni|home\/kubernetes)(\/|$)/,
  /^\/var\/lib\/(cni|containerd|containers|docker|kubelet)(\/|$)/,
];

const LOG_DIRECTORY = /\/logs?(\/|$)/;

/** Kafka's `log.dirs` and a database's write-ahead log are data, although their directories are named as logs. */
const DATA_STORE =
  /^StatefulSet |kafka|zookeeper|redpanda|pulsar|bookkeeper|rocketmq|etcd|mysql|mariadb|postgres|\b(k?raft|wal|commit|txn|transaction)\b/i;

const holdsData = (path: string, workloadKey: string): boolean =>
  !PATHS_WITHOUT_DATA.some((pattern) => pattern.test(path)) &&
  (!LOG_DIRECTORY.test(path) || DATA_STORE.test(`${workloadKey} ${path}`));

export const MOVE_HOST_DATA =
  "copy the data to a PersistentVolume that other nodes can attach, and roll that out first";

export function findDataLoss(
  { key, controller }: Workload,
  sourcePods: readonly Pod[],
  { claims }: Snapshot,
  policy: MigrationPolicy,
): Diagnosis | undefined {
  const paths = sourcePods
    .flatMap(({ writableVolumes = [] }) => writableVolumes)
    .flatMap((volume) =>
      "claim" in volume
        ? (claims.get(volume.claim)?.hostPath ?? [])
        : holdsData(volume.hostPath, key)
          ? volume.hostPath
          : [],
    );
  if (paths.length === 0 || controller?.isCloudManaged || findOverride(key, policy) === "evict")
    return undefined;
  return {
    reason: `writes to the hostPath ${formatTruncatedList([...new Set(paths)], 3)}, whose data is deleted with the old nodes`,
    fix: `${MOVE_HOST_DATA}. To accept the loss, use ${formatEvictOverride(key, policy.syntax)}`,
  };
}
