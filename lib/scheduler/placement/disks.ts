// The scheduler does not know which disk types a machine can attach, so it may choose a node where the pod cannot start.
import type { Labels, PodTemplate, Snapshot } from "../objects";
import type { Diagnosis } from "../problem";
import type { NodeGroup } from "./groups";

const getMachineType = (labels: Labels = {}): string => labels["node.kubernetes.io/instance-type"] ?? "";

const needsHyperdisk = (labels: Labels | undefined): boolean => /^[cn]4[ad]?-/.test(getMachineType(labels));

/**
 * Finds a Persistent Disk of `pod` that some of its feasible `nodeGroups` cannot attach. That is certain to matter if
 * they are the only ones, or are in the `preferred` pool, whose empty nodes the scheduler favours.
 */
export function findUnsupportedDisk(
  pod: PodTemplate,
  nodeGroups: readonly NodeGroup[],
  preferred: string | undefined,
  { claims, nodes }: Snapshot,
): (Diagnosis & { isCertain: boolean }) | undefined {
  const disks = pod.claims.flatMap((claim) => {
    const disk = claims.get(claim)?.disk;
    return disk && !disk.type?.startsWith("hyperdisk") ? { claim, ...disk } : [];
  });
  const disk = disks.find(({ type }) => type) ?? disks[0];
  // A disk that such a machine has attached is a Hyperdisk, whatever its StorageClass has.
  if (!disk || needsHyperdisk(nodes.get(pod.nodeName ?? "")?.labels)) return undefined;

  const unsupported = nodeGroups.map(([node]) => node).filter(({ labels }) => needsHyperdisk(labels));
  const inPreferredPool = unsupported.find(({ pool }) => preferred !== undefined && pool === preferred);
  const node = inPreferredPool ?? unsupported[0];
  if (!node) return undefined;
  const description = disk.type ? `a ${disk.type} disk` : "whose disk type no readable StorageClass gives";
  return {
    isCertain:
      disk.type !== undefined && (inPreferredPool !== undefined || unsupported.length === nodeGroups.length),
    reason: `has the volume ${disk.claim}, ${description}, and could be scheduled on ${getMachineType(node.labels)} nodes, which attach only Hyperdisk`,
    fix: "use a machine type that attaches Persistent Disk, such as N2, select another pool for its pods, or copy its data to a Hyperdisk volume",
  };
}
