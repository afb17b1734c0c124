// Types that appear in public signatures. They are exported so that a user's declaration files can name them.
export type { FINDING_IDS } from "./finding-ids";
export type { ActionInvocation, Checkable, Difference, ResourceChange } from "./model";
export type {
  Deletion,
  Level,
  NodeUpgrade,
  Observations,
  OldPool,
  Origin,
  Peak,
  Stage,
  UnevaluatedItem,
} from "./report";
