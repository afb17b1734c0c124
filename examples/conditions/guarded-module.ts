import { join } from "node:path";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider/index.js";
import { AssetType, TerraformAsset, TerraformHclModule } from "cdktf";
import {
  each,
  expr,
  Guard,
  hasLength,
  isGcpName,
  iteratorOf,
  types,
  Variable,
} from "cdktf-keepers/conditions";
import type { Construct } from "constructs";
import { GoogleStack } from "../google-stack";

/** A module cannot have a precondition, so a `Guard` blocks it instead. */
export class GuardedModule extends GoogleStack {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    const europe = new GoogleProvider(this, "europe", { alias: "europe", region: "europe-west1" });

    const names = new Variable(this, "services", {
      type: types.list(types.string),
      default: ["checkout", "search"],
    });
    const audited = new Variable(this, "audited", { type: types.bool, default: true });

    const directory = new TerraformAsset(this, "module", {
      path: join(__dirname, "service-module"),
      type: AssetType.DIRECTORY,
    });
    const module = { source: `./${directory.path}`, skipAssetCreationFromLocalModules: true };

    const name = iteratorOf(names);
    const services = new TerraformHclModule(this, "service", {
      ...module,
      forEach: name,
      providers: [europe],
      variables: { name: name.value.value },
    });

    const auditor = new TerraformHclModule(this, "auditor", {
      ...module,
      dependsOn: [services],
      variables: { name: "auditor" },
    });
    // cdktf's modules have no count prop.
    auditor.addOverride("count", expr(audited).ifElse(1, 0).value);

    new Guard(this, "service_names", {
      rules: [hasLength(names, { max: 10 }), each(names, (service) => isGcpName(service, { maxLength: 30 }))],
      blocks: [services, auditor],
    });
  }
}
