import { join } from "node:path";
import { DataGoogleComputeZones } from "@cdktf/provider-google/lib/data-google-compute-zones/index.js";
import { ComputeInstanceTemplate } from "@cdktf/provider-google/lib/compute-instance-template/index.js";
import { Fn, TerraformLocal } from "cdktf";
import { expr, hasLength, matches, msg, oneOf, rule, types, Variable } from "cdktf-keepers/conditions";
import type { Construct } from "constructs";
import { GoogleStack } from "../google-stack";

/** Variables whose rules read other variables, locals, files, data sources and resources. It needs Terraform 1.9. */
export class CrossValidations extends GoogleStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);

    // Other variables
    const maxLength = new Variable(this, "max_length", { type: types.number, default: 12 });
    const pattern = new Variable(this, "pattern", { type: types.string, default: "^[a-z]+$" });
    new Variable(this, "suffix", {
      type: types.string,
      default: "blue",
      rules: (value) => [hasLength(value, { max: maxLength }), matches(value, pattern)],
    });

    const cluster = new Variable(this, "cluster", { type: types.string, default: "main" });
    new Variable(this, "pool", {
      type: types.string,
      default: "web",
      rules: (value) => {
        const total = value.length().plus(expr(cluster).length());
        return rule(
          total.lt(30),
          msg`The names of the cluster and the pool have ${total} characters; keep below 30.`,
        );
      },
    });

    const protocol = new Variable(this, "protocol", { type: types.string, default: "tcp" });
    new Variable(this, "port", {
      type: types.number,
      default: 443,
      rules: (value) =>
        rule(value.neq(0), msg`${protocol} needs a port.`).when(expr(["tcp", "udp"]).contains(protocol)),
    });

    const isNatShared = new Variable(this, "shared_nat", { type: types.bool, default: false });
    const subnets = new Variable(this, "subnets", { type: types.list(types.string), default: ["a", "b"] });
    new Variable(this, "nat_addresses", {
      type: types.list(types.string),
      default: ["nat-a", "nat-b"],
      rules: (value) =>
        rule(
          expr(isNatShared).or(value.length().gte(expr(subnets).length())),
          "Give each subnet a NAT address, or share one.",
        ),
    });

    // A local
    const machines = expr(
      new TerraformLocal(this, "machines", { x86: "e2-medium", arm: "t2a-standard-1" }).asStringMap,
    );
    const architecture = new Variable(this, "architecture", {
      type: types.string,
      default: "x86",
      rules: (value) => oneOf(value, machines.keys()),
    });
    new Variable(this, "machine_type", {
      type: types.string,
      default: "e2-medium",
      rules: (value) =>
        rule(
          value.eq(machines.get(architecture, null)),
          msg`${value} is not the machine for ${architecture}.`,
        ),
    });

    // A file
    const lines = expr(Fn.file(join(__dirname, "prefixes.txt"))).split("\n");
    new Variable(this, "prefix", {
      type: types.string,
      default: "web",
      rules: (value) => oneOf(value, lines.map((line) => line.trim()).compact()),
    });

    // A data source
    const zones = new DataGoogleComputeZones(this, "zones", { region: "us-central1" });
    new Variable(this, "zone_letter", {
      type: types.string,
      default: "a",
      rules: (value) =>
        oneOf(
          value,
          expr(zones.names).map((zone) => zone.split("-").get(2)),
        ),
    });

    // A resource
    const template = new ComputeInstanceTemplate(this, "template", {
      name: "workers",
      machineType: "e2-medium",
      disk: [{ sourceImage: "debian-cloud/debian-12" }],
      metadata: { owner: "platform" },
    });
    new Variable(this, "team", {
      type: types.string,
      default: "platform",
      rules: (value) =>
        rule(value.eq(expr(template.metadata).get("owner", null)), msg`${value} does not own the template.`),
    });
  }
}
