import { TerraformStack } from "cdktf";
import { each, isCidr, noCidrOverlap, rule, types, Variable, withinCidr } from "cdktf-keepers/conditions";
import type { Construct } from "constructs";

/** Subnets are validated against each other and against another variable, which requires Terraform 1.9. */
export class NetworkPlan extends TerraformStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);

    const network = new Variable(this, "network", {
      type: types.string,
      default: "10.0.0.0/16",
      rules: (value) => [isCidr(value)],
    });

    new Variable(this, "subnets", {
      type: types.map(types.object({ cidr: types.string, size: types.optional(types.number) })),
      default: { nodes: { cidr: "10.0.0.0/22", size: 100 }, pods: { cidr: "10.0.128.0/17" } },
      rules: (subnets) => [
        each(subnets, (subnet) => withinCidr(subnet.get("cidr"), network)),
        each(subnets, (subnet) =>
          subnet.get("size").ifSet((size) => rule(size.gt(0), "size must be positive")),
        ),
        noCidrOverlap(subnets.map((subnet) => subnet.get("cidr"))),
      ],
    });
  }
}
