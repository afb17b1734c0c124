// Compiled by test/package/compile.slow.test.ts.
import { ComputeInstanceTemplate } from "@cdktf/provider-google/lib/compute-instance-template/index.js";
import { ContainerNodePool } from "@cdktf/provider-google/lib/container-node-pool/index.js";
import { DataHttp } from "@cdktf/provider-http/lib/data-http/index.js";
import type { App, TerraformHclModule } from "cdktf";
import { addPolicy, each, type Expr, inRange, matches, poolsFor, rule, SafeNodePool } from "cdktf-keepers";
import { override } from "cdktf-keepers/testing";
import { expectTypeOf } from "expect-type";

declare const app: App;
declare const pool: SafeNodePool;
declare const probe: DataHttp;
declare const network: TerraformHclModule;

type ValueType<E> = E extends Expr<infer T> ? T : never;
declare function getValue<E>(expression: E): ValueType<E>;

addPolicy(app, SafeNodePool, (config) => {
  expectTypeOf(getValue(config.get("cluster"))).toEqualTypeOf<string>();
  expectTypeOf(getValue(config.get("nodeCount"))).toEqualTypeOf<number | null>();
  expectTypeOf(getValue(config.get("nodeLocations"))).toEqualTypeOf<string[] | null>();
  // @ts-expect-error misspelled
  config.get("nmae");
  // @ts-expect-error Terraform's spelling
  config.get("node_count");
  // @ts-expect-error a meta-argument
  config.get("forEach");
  // @ts-expect-error an option of the library
  config.get("adopt");
  // @ts-expect-error a computed attribute
  config.get("instanceGroupUrls");
  // @ts-expect-error the block may be null
  config.get("nodeConfig").get("spot");
  return config.get("nodeConfig").ifSet((node) => {
    expectTypeOf(getValue(node.get("spot"))).toEqualTypeOf<boolean | null>();
    expectTypeOf(getValue(node.get("labels"))).toEqualTypeOf<Record<string, string> | null>();
    expectTypeOf(getValue(node.get("taint"))).toEqualTypeOf<
      { effect: string; key: string; value: string }[] | null
    >();
    // @ts-expect-error misspelled
    node.get("sopt");
    return rule(node.get("spot").orElse(false).not(), "Spot is not allowed.");
  });
});
addPolicy(app, poolsFor(ContainerNodePool).SafeNodePool, (config) => matches(config.get("name"), /^web$/));
addPolicy(app, ComputeInstanceTemplate, (config) =>
  each(config.get("disk"), (disk) => inRange(disk.get("diskSizeGb").orElse(10), { max: 50 })),
);
// @ts-expect-error a data source
addPolicy(app, DataHttp, () => []);

override(
  pool,
  { nodeCount: 6, instanceGroupUrls: ["a"], nodeConfig: { spot: true, taint: [{ key: "a" }] } },
  "web",
);
override(pool, { nodeConfig: { labels: { costCenter: "a" } }, autoscaling: null });
override(probe, { statusCode: 200, responseHeaders: { Server: "a" } });
override(network, { vpc_id: "a" });
// @ts-expect-error misspelled
override(pool, { nodeCuont: 6 });
// @ts-expect-error a string for a number
override(pool, { nodeCount: "6" });
// @ts-expect-error misspelled in a block
override(pool, { nodeConfig: { sopt: true } });
// @ts-expect-error no attribute of Terraform's
override(pool, { nodeSelector: { "nodepool-name": "a" } });
// @ts-expect-error misspelled
override(probe, { statusCod: 200 });
// @ts-expect-error no resource
override(app, {});
