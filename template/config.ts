export interface Environment {
  readonly project: string;
  /** A zone, or a region for nodes in three zones. */
  readonly location: string;
  readonly machineType: string;
  /** The boot disk, which also holds images and emptyDir volumes. README.md has the quota that it needs. */
  readonly diskSizeGb: number;
  /** Per zone. */
  readonly minNodes: number;
  readonly maxNodes: number;
  readonly deletionProtection: boolean;
  /** Whether a spot pool must have a node taint, so that only pods which tolerate it can be preempted. */
  readonly requireSpotTaint?: boolean;
  /** The id of the cluster's VPC network. Without one, it is the project's default network. */
  readonly network?: string;
  /** A GCS bucket for the state. Without one, the state is a file in this directory, and the pipeline does not deploy. */
  readonly stateBucket?: string;
}

/** Each environment is a stack. */
export const environments = {
  dev: {
    project: "my-dev-project",
    location: "us-central1-a",
    machineType: "e2-standard-2",
    diskSizeGb: 25,
    minNodes: 1,
    maxNodes: 3,
    deletionProtection: false,
    // stateBucket: "my-dev-project-state",
  },
  prod: {
    project: "my-prod-project",
    location: "us-central1",
    machineType: "e2-standard-4",
    diskSizeGb: 25,
    minNodes: 1,
    maxNodes: 9,
    deletionProtection: true,
    requireSpotTaint: true,
    // stateBucket: "my-prod-project-state",
  },
} satisfies Record<string, Environment>;
