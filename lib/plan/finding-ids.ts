/** Every finding's id. Waivers name these, so they never change. */
export const FINDING_IDS = [
  "name-collision",
  "destroy-first",
  "unordered-swap",
  "deposed-delete",
  "orphaned-pools",
  "capacity-drop",
  "drift-rotation",
  "pool-removed",
  "check-failed",
  "plan-errored",
  "cluster-removed",
  "grant-revoked",
  "settings-reset",
  "adoption-replaces",
  "undrained",
  "deletion-prevented",
  "left-running",
  "checks-skipped",
  "pods-stranded",
  "pods-interrupted",
  "handover-blocked",
  "pods-at-risk",
  "rotation-refused",
  "in-place-disruption",
  "data-loss",
  "rotation-unfinished",
  "refresh-needed",
  "synth-warning",
  "undeclared-variable",
  "pool-untracked",
  "handover-abandoned",
  "shared-object",
  "account-in-use",
  "cluster-node-config",
  "deferred-rotation",
  "strategy-unrestored",
] as const;

export type FindingId = (typeof FINDING_IDS)[number];

// A run does not report a waiver as unused if it could not have produced that finding.

/** The findings that only `keepers check` produces. */
export const CHECK_ONLY: readonly FindingId[] = ["checks-skipped", "rotation-unfinished"];

/** Every finding that `keepers check` produces. */
export const CHECK_FINDINGS: readonly FindingId[] = [...CHECK_ONLY, "check-failed", "undeclared-variable"];

/** The findings that the gate produces only with `--cluster`. */
export const CLUSTER_ONLY: readonly FindingId[] = [
  "pods-stranded",
  "pods-interrupted",
  "handover-blocked",
  "pods-at-risk",
  "pool-untracked",
  "handover-abandoned",
  "strategy-unrestored",
];
