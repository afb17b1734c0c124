import { groupBy } from "../collections";
import { satisfiesRequirements } from "../labels";
import type { Pod, PodDisruptionBudget, Snapshot } from "../objects";
import { resolveIntOrPercent } from "../resources";
import { isOwnedByOperator, getDesiredReplicas, type Workload } from "./workload";

/** A PodDisruptionBudget that would reject a pod's eviction even if every pod were healthy. */
export interface BlockingPdb {
  readonly reason: string;
  /** False if an operator may loosen the PodDisruptionBudget once it sees the cordon, or move the pod itself. */
  readonly isCertain: boolean;
}

/** The PodDisruptionBudgets (PDBs) of one snapshot, and the evictions that they allow. */
export class Budgets {
  private readonly byNamespace: Map<string, Map<string, PodDisruptionBudget[]>>;
  private selectedPods: Map<PodDisruptionBudget, number> | undefined;

  constructor(private readonly snapshot: Snapshot) {
    const groups = groupBy(snapshot.pdbs.values(), ({ namespace }) => namespace);
    this.byNamespace = new Map([...groups].map(([namespace, pdbs]) => [namespace, indexByLabel(pdbs)]));
  }

  listCovering({ namespace, labels }: Pod): PodDisruptionBudget[] {
    const index = this.byNamespace.get(namespace);
    if (!index) return [];
    const candidates = [...(index.get("") ?? [])];
    for (const key in labels) candidates.push(...(index.get(`${key}=${labels[key]}`) ?? []));
    return candidates.filter(({ selector }) => selector && satisfiesRequirements(labels, selector));
  }

  /** How many evictions a PDB would allow if all its pods were healthy, and `workload` had all its replicas. */
  countAllowedEvictions(pdb: PodDisruptionBudget, workload: Workload): number {
    const { minAvailable, maxUnavailable, expectedPods } = pdb;
    const present = workload.pods.filter(({ deletedAt }) => deletedAt === undefined).length;
    const selected = this.countSelectedPods(pdb) + Math.max((getDesiredReplicas(workload) ?? 0) - present, 0);
    // A percentage is of the controllers' replicas, which only the status gives.
    const expected = Math.max(expectedPods, selected);
    if (maxUnavailable !== undefined) return resolveIntOrPercent(maxUnavailable, expected, Math.ceil);
    if (minAvailable === undefined) return 0;
    return typeof minAvailable === "number"
      ? selected - minAvailable
      : expected - resolveIntOrPercent(minAvailable, expected, Math.ceil);
  }

  /** Whether `pdb` covers a pod of another workload too. */
  isShared(pdb: PodDisruptionBudget, { pods }: Workload): boolean {
    const own = pods.filter((pod) => pod.deletedAt === undefined && this.listCovering(pod).includes(pdb));
    return this.countSelectedPods(pdb) > own.length;
  }

  findBlockingPdb(pod: Pod, workload: Workload): BlockingPdb | undefined {
    const pdbs = this.listCovering(pod);
    const [pdb] = pdbs;
    if (!pdb || (pdbs.length === 1 && this.allowsEviction(pdb, workload))) return undefined;
    const names = pdbs.map(({ name }) => name).join(", ");
    return {
      reason:
        pdbs.length > 1
          ? `Kubernetes evicts no pod that several PodDisruptionBudgets cover (${names})`
          : `its PodDisruptionBudget ${names} allows no eviction`,
      isCertain: !isOwnedByOperator(workload) && !pdbs.some((budget) => budget.isOwnedByOperator),
    };
  }

  private allowsEviction(pdb: PodDisruptionBudget, workload: Workload): boolean {
    const allowsOneNow = Number.isFinite(pdb.disruptionsAllowed) && pdb.disruptionsAllowed > 0;
    return allowsOneNow || this.countAllowedEvictions(pdb, workload) > 0;
  }

  private countSelectedPods(pdb: PodDisruptionBudget): number {
    if (!this.selectedPods) {
      const counts = (this.selectedPods = new Map<PodDisruptionBudget, number>());
      for (const pod of this.snapshot.pods.values())
        if (pod.deletedAt === undefined)
          for (const budget of this.listCovering(pod)) counts.set(budget, (counts.get(budget) ?? 0) + 1);
    }
    return this.selectedPods.get(pdb) ?? 0;
  }
}

/** Indexes PDBs by one label that their pods must have, or by "" if there is none. */
function indexByLabel(pdbs: readonly PodDisruptionBudget[]): Map<string, PodDisruptionBudget[]> {
  return groupBy(pdbs, ({ selector }) => {
    const equality = selector?.findLast(({ operator, values }) => operator === "In" && values?.length === 1);
    return equality ? `${equality.key}=${equality.values?.[0]}` : "";
  });
}
