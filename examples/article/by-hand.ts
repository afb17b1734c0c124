// The usual pattern, without this library. The demo, the tests and the benchmark compare against it.
// Do not copy it: a replacement that is not caused by a keeper reuses the old name, and fails.
import {
  ContainerNodePool,
  type ContainerNodePoolConfig,
} from "@cdktf/provider-google/lib/container-node-pool/index.js";
import { Id } from "@cdktf/provider-random/lib/id/index.js";
import { Fn } from "cdktf";
import type { Construct } from "constructs";

/** A pool named after a `random_id` with a hand-written list of keepers. The stack needs a `RandomProvider`. */
export function createHandWrittenPool(
  scope: Construct,
  name: string,
  config: ContainerNodePoolConfig,
): ContainerNodePool {
  const { machineType = "e2-medium", oauthScopes = [], taint, labels } = config.nodeConfig ?? {};
  const taints = Array.isArray(taint) ? taint : [];
  const suffix = new Id(scope, `${name}-suffix`, {
    byteLength: 8,
    keepers: {
      cluster_name: config.cluster,
      machine_type: machineType,
      oauth_scopes: oauthScopes.toSorted().join(","),
      taint_keys: taints.map(({ key }) => key).join(","),
      taint_values: taints.map(({ value }) => value).join(","),
      taint_effects: taints.map(({ effect }) => effect).join(","),
    },
  });
  // `Fn.lookup(suffix.keepers, key)` is the usual way, and is slower.
  const readKeeper = (key: string): string => suffix.getStringAttribute(`keepers.${key}`);
  return new ContainerNodePool(scope, name, {
    ...config,
    name: `${name}-${suffix.hex}`,
    cluster: readKeeper("cluster_name"),
    nodeConfig: {
      ...config.nodeConfig,
      machineType: readKeeper("machine_type"),
      oauthScopes: Fn.split(",", readKeeper("oauth_scopes")),
      labels: { ...labels, "nodepool-name": name },
    },
    lifecycle: { createBeforeDestroy: true },
  });
}
