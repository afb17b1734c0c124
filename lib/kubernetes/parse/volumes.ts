import { ZONE_LABELS } from "../../scheduler/labels";
import type { NodeSelectorTerm, PersistentVolumeClaim } from "../../scheduler/objects";
import type * as k8s from "./api-types";

type Volume = Omit<PersistentVolumeClaim, "isExclusive">;

const DISK_DRIVERS = ["pd.csi.storage.gke.io", "kubernetes.io/gce-pd"];

/** The Compute Engine disk type of a StorageClass. With `dynamic`, the driver chooses one for each volume. */
export function parseDiskType({ provisioner, parameters = {} }: k8s.V1StorageClass): string | undefined {
  const [, type = "pd-standard"] = Object.entries(parameters).find(([key]) => /^type$/i.test(key)) ?? [];
  return DISK_DRIVERS.includes(provisioner) && type !== "dynamic" ? type.toLowerCase() : undefined;
}

/** `diskTypes` is keyed by StorageClass. */
export function parseVolume(volume: k8s.V1PersistentVolume, diskTypes: ReadonlyMap<string, string>): Volume {
  const {
    csi,
    gcePersistentDisk,
    hostPath,
    local,
    storageClassName = "",
    volumeAttributesClassName,
  } = volume.spec ?? {};
  // A VolumeAttributesClass may have changed the type since the disk was provisioned.
  const type = volumeAttributesClassName
    ? undefined
    : (csi?.volumeAttributes?.type ?? diskTypes.get(storageClassName));
  return {
    volumeAffinity: parseVolumeAffinity(volume),
    hostPath: (hostPath ?? local)?.path,
    disk: gcePersistentDisk || DISK_DRIVERS.includes(csi?.driver ?? "") ? { type } : undefined,
  };
}

/** The nodes that can mount a volume. A legacy volume lists its zones in a label. */
function parseVolumeAffinity({ metadata, spec }: k8s.V1PersistentVolume): NodeSelectorTerm[] | undefined {
  const key = ZONE_LABELS.find((label) => metadata?.labels?.[label]);
  const values = key && metadata?.labels?.[key]?.split("__");
  const byLabel = values
    ? [{ matchExpressions: [{ key: ZONE_LABELS[0], operator: "In", values }] }]
    : undefined;
  return spec?.nodeAffinity?.required?.nodeSelectorTerms ?? byLabel;
}

/** `volumes` is keyed by name. */
export function parseClaim(
  { spec }: k8s.V1PersistentVolumeClaim,
  volumes: ReadonlyMap<string, Volume>,
): PersistentVolumeClaim {
  const modes = spec?.accessModes ?? [];
  return {
    isExclusive: !modes.includes("ReadWriteMany") && String(modes) !== "ReadOnlyMany",
    volumeAffinity: undefined,
    ...volumes.get(spec?.volumeName ?? ""),
  };
}
