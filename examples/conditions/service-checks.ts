import { DataHttp } from "@cdktf/provider-http/lib/data-http/index.js";
import { HttpProvider } from "@cdktf/provider-http/lib/provider/index.js";
import { TerraformStack } from "cdktf";
import { Check, expr, msg, now, rule, types, Variable } from "cdktf-keepers/conditions";
import type { Construct } from "constructs";

const STATUS = types.object({
  service: types.string,
  resolves: types.bool,
  identity: types.optional(types.string),
  certificateExpiry: types.string,
  ranges: types.list(types.object({ use: types.string, cidr: types.string })),
});

/** Checks what a service reports about itself, as JSON. `try` sets the fallback for a response that does not parse. */
export class ServiceChecks extends TerraformStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    new HttpProvider(this, "http");
    const url = new Variable(this, "url", { type: types.string });

    new Check(this, "status", {
      data: (check) => new DataHttp(check, "probe", { url: url.value }),
      rules: (probe) => {
        const body = expr(probe.responseBody);
        const status = body.parseJson(STATUS);
        const egress = status.get("ranges").filter((range) => range.get("use").eq("egress"));
        const isFresh = status.get("certificateExpiry").isAfter(now().plusTime({ days: 30 }));
        return [
          rule(body.length().gt(0), "The response is empty."),
          rule(status.get("service").try("unknown").eq("checkout"), msg`${url} is not the checkout service.`),
          rule(status.get("resolves").try(false), "Its name does not resolve."),
          rule(status.get("identity").try(null).isSet(), "It has no identity."),
          rule(isFresh.try(false), "Its certificate is not good for another 30 days."),
          rule(
            egress
              .map((range) => range.get("cidr"))
              .distinct()
              .try([])
              .length()
              .gt(0),
            "It lists no egress range.",
          ),
        ];
      },
    });
  }
}
