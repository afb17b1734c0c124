import { GoogleProvider } from "@cdktf/provider-google/lib/provider/index.js";
import { TerraformStack } from "cdktf";
import type { Construct } from "constructs";

/** A stack with a Google provider, which takes its project from GOOGLE_PROJECT. */
export class GoogleStack extends TerraformStack {
  readonly google: GoogleProvider;

  constructor(scope: Construct, id: string) {
    super(scope, id);
    this.google = new GoogleProvider(this, "google", { region: "us-central1", zone: "us-central1-a" });
  }
}
