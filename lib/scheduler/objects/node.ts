export type Labels = Readonly<Record<string, string>>;

/** Amounts by resource: thousandths of a core for `cpu`, and plain units for the rest. `pods` is one of them. */
export type ResourceList = Readonly<Record<string, number>>;

export interface Requirement {
  readonly key: string;
  readonly operator: string;
  readonly values?: readonly string[];
}

/** A node must meet every requirement of a term. Of a list of terms, it must meet one. */
export interface NodeSelectorTerm {
  readonly matchExpressions?: readonly Requirement[];
  readonly matchFields?: readonly Requirement[];
}

export interface Taint {
  readonly key: string;
  readonly value?: string;
  readonly effect: string;
}

export interface Toleration extends Partial<Taint> {
  readonly operator?: string;
}

export interface Node {
  readonly name: string;
  /** The full name of its pool. */
  readonly pool: string | undefined;
  /** Its machine in the cloud, such as `gce://PROJECT/ZONE/INSTANCE`. */
  readonly providerId?: string;
  readonly labels: Labels;
  readonly annotations: Labels;
  readonly taints: readonly Taint[];
  readonly allocatable: ResourceList;
  readonly isCordoned: boolean;
  /** An unreachable node has stopped reporting, so its pods never finish terminating. */
  readonly state: "ready" | "unready" | "unreachable";
}
