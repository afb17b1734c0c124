import {
  ContainerNodePool,
  type ContainerNodePoolConfig,
  type ContainerNodePoolNodeConfig,
} from "@cdktf/provider-google/lib/container-node-pool/index.js";
import { RandomProvider } from "@cdktf/provider-random/lib/provider/index.js";
import type { TerraformStack } from "cdktf";
import { type Handover, SafeNodePool } from "cdktf-keepers";
import { createHandWrittenPool } from "./by-hand";

export type Pools = Record<string, ContainerNodePoolConfig>;

export const SCOPES = ["logging-write", "monitoring", "trace"];

export const TAINTS = [
  { key: "first-pool", value: "true", effect: "NO_SCHEDULE" },
  { key: "tier", value: "gold", effect: "NO_EXECUTE" },
];

export function createPoolConfig(nodeConfig: ContainerNodePoolNodeConfig): ContainerNodePoolConfig {
  return {
    cluster: "names-cluster",
    initialNodeCount: 2,
    autoscaling: { minNodeCount: 1, maxNodeCount: 9 },
    nodeConfig: { oauthScopes: SCOPES, ...nodeConfig },
  };
}

/** The two pools of the demo and the scenarios, with an edit to dave. */
export function createArticlePools(edit: ContainerNodePoolNodeConfig = {}): Pools {
  return {
    dave: createPoolConfig({ machineType: "n1-standard-4", taint: TAINTS, ...edit }),
    joanna: createPoolConfig({ machineType: "f1-micro" }),
  };
}

/** Three ways to declare the same pools. */
export const styles = {
  plain(stack: TerraformStack, pools: Pools): void {
    for (const [name, config] of Object.entries(pools))
      new ContainerNodePool(stack, name, { ...config, name: `${name}-pool` });
  },
  byHand(stack: TerraformStack, pools: Pools): void {
    new RandomProvider(stack, "random");
    for (const [name, config] of Object.entries(pools)) createHandWrittenPool(stack, name, config);
  },
  safe(stack: TerraformStack, pools: Pools, handover?: Handover): void {
    for (const [name, config] of Object.entries(pools))
      new SafeNodePool(stack, name, { ...config, handover });
  },
};
