import { addPolicy, matches, rule, SafeNodePool } from "cdktf-keepers";
import type { IConstruct } from "constructs";

export const SPOT_MESSAGE = "Spot is not allowed.";

export const addPoolPolicy = (scope: IConstruct) =>
  addPolicy(scope, SafeNodePool, (config) => [
    matches(config.get("name"), /^(web|batch)/),
    config.get("nodeConfig").ifSet((node) => rule(node.get("spot").orElse(false).not(), SPOT_MESSAGE)),
  ]);
