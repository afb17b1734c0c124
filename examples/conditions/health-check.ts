import { DataHttp } from "@cdktf/provider-http/lib/data-http/index.js";
import { HttpProvider } from "@cdktf/provider-http/lib/provider/index.js";
import { TerraformStack } from "cdktf";
import { Check, expr, matches, msg, rule, types, Variable } from "cdktf-keepers/conditions";
import type { Construct } from "constructs";

/** Probes a URL after every plan and apply. A failure warns; `keepers check` turns it into an exit code. */
export class HealthCheck extends TerraformStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    new HttpProvider(this, "http");

    const url = new Variable(this, "url", {
      type: types.string,
      rules: (value) => [matches(value, /^https?:\/\//, "an HTTP URL")],
    });

    new Check(this, "health", {
      data: (check) => new DataHttp(check, "probe", { url: url.value }),
      rules: (probe) => [rule(expr(probe.statusCode).eq(200), msg`${url} returned ${probe.statusCode}`)],
    });
  }
}
