// The entry "cdktf-keepers/core": everything that works with any Google bindings. It loads none of them.
export * from "./conditions";
export { KeeperedSuffix, type KeeperedSuffixProps } from "./constructs/keepers/keepered-suffix";
export { type KeeperSet, setOf, taintSet } from "./constructs/keepers/sets";
export { type Taint } from "./constructs/keepers/node-taints";
export { type KeeperValues, type ReadBack } from "./constructs/keepers/values";
export { type AttributeReference, lifecycle, type LifecycleOptions } from "./constructs/lifecycle/lifecycle";
export { LifecycleLint, type LifecycleLintProps } from "./constructs/lifecycle/lint";
export { type LintId } from "./constructs/lifecycle/lint-rules";
export {
  file,
  type FileOptions,
  localExec,
  type LocalExecOptions,
  provision,
  type Provisioner,
  remoteExec,
  type RemoteExecOptions,
} from "./constructs/lifecycle/provision";
export { Removed, type RemovedProps } from "./constructs/lifecycle/removed";
export { replaceSafely, type ReplaceSafelyOptions } from "./constructs/replacement/replace-safely";
export {
  Handover,
  type HandoverCommandOptions,
  type HandoverMigrateOptions,
  type HandoverVerifyOptions,
} from "./constructs/node-pool/handover";
export { makeSafe, type SafePool } from "./constructs/node-pool/make-safe";
export { type MakeSafeOptions } from "./constructs/node-pool/options";
export {
  type PoolClasses,
  poolsFor,
  type SafeNodePoolFor,
  type SafeNodePoolPropsFor,
  type SafeNodePoolsFor,
  type SafeNodePoolsPropsFor,
} from "./constructs/node-pool/pools-for";
export { type Toleration } from "./constructs/node-pool/scheduling";
export { type RotateOnFor } from "./constructs/node-pool/pool-keepers";
export type * from "./constructs/signature-types/core";
