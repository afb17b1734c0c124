// Pools that have the same name in `formerly` split one pool. Each migration gets the base names of the others, since
// some of the pods may fit only there.
import type { TerraformStack } from "cdktf";
import { UNKNOWN_NAME } from "../../../contract/handover-command";
import { POOL_TYPE } from "../../../contract/names";
import { type Json, type JsonObject, toList } from "../../expression/json";
import { listResources } from "../../synth/dependency-graph";
import { findBlock } from "../../synth/draft";
import { withCache } from "../../synth/memoize";
import { amendStack } from "../../synth/stack";

export const installPeerVariables = withCache((stack: TerraformStack) => amendStack(stack, addPeerVariables));

/** The environment of a pool's migration. */
export const findHandoverEnvironment = (pool: JsonObject): JsonObject | undefined =>
  toList(pool.provisioner)
    .map((provisioner) => findBlock(findBlock(provisioner as JsonObject, "local-exec"), "environment"))
    .find((variables) => variables?.MIGRATE_POOL !== undefined);

/** A token is not copied to another pool, which would then depend on what the token reads. */
const toKnownText = (value: Json | undefined): string =>
  typeof value === "string" && !value.includes("${") ? value : UNKNOWN_NAME;

function addPeerVariables(config: JsonObject): void {
  const successors = listResources(config).flatMap(({ type, block }) => {
    const environment = type === POOL_TYPE ? findHandoverEnvironment(block) : undefined;
    if (!environment?.MIGRATE_FORMERLY || block.count === 0) return [];
    const baseName = toKnownText(environment.POOL_BASE_NAME);
    const isRepeated = baseName === UNKNOWN_NAME && (block.for_each ?? block.count) != null;
    return {
      environment,
      baseName,
      isRepeated,
      formerly: toKnownText(environment.MIGRATE_FORMERLY).split(" "),
    };
  });
  for (const pool of successors) {
    const peers = successors.filter(
      (other) =>
        (other !== pool || pool.isRepeated) &&
        other.formerly.some((name) =>
          pool.formerly.some((own) => [name, own].includes(UNKNOWN_NAME) || name === own),
        ),
    );
    if (peers.length > 0)
      pool.environment.MIGRATE_PEERS = [...new Set(peers.map(({ baseName }) => baseName))].join(" ");
  }
}
