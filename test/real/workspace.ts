import { readdirSync } from "node:fs";
import { join } from "node:path";
import { quote } from "shell-quote";
import { Authority } from "../fakes/kubernetes/authority";
import { Cloud } from "../fakes/terraform/google/cloud";
import type { RunningProvider } from "../fakes/terraform/server";
import { formatReattachProviders, type Providers, REGISTRIES, Workspace } from "../fakes/terraform/workspace";
import { RUNNER_TOKEN } from "./control-plane";
import { GkeApi } from "./gke/api";
import { PROJECT, ZONE } from "./gke/node-pools";
import { serveGke, serveRejectingProxy } from "./gke/server";
import { serveProviderProxy } from "./provider-proxy";
import { getToolPath } from "./support/tools";

/**
 * The versions that the bindings pin. conda-forge has no Google provider 6.50.0, so the mirror offers the release
 * that isolated.sh installs under that number, and programs run as users wrote them.
 */
const PINNED = { google: "6.50.0", random: "3.7.2" };

/** A fake public certificate authority, which signs the certificate of the GKE API. */
const webAuthority = new Authority("web");

/** The installed release of the provider `name`. */
function findRelease(name: string): { platform: string; binary: string; path: string } {
  const releases = getToolPath("providers", "plugins", "registry.terraform.io", "hashicorp", name);
  const release = join(releases, readdirSync(releases)[0]!);
  const platform = readdirSync(release)[0]!;
  const binary = readdirSync(join(release, platform))[0]!;
  return { platform, binary, path: join(release, platform, binary) };
}

/** A workspace whose Terraform runs the real Google and random providers, against a simulated GKE API. */
export class RealWorkspace extends Workspace {
  static override async createTemporary(): Promise<RealWorkspace> {
    const cloud = new Cloud();
    const gke = new GkeApi(cloud);
    const [google, proxy] = [await serveGke(gke, webAuthority), await serveRejectingProxy()];
    const inherited = Object.keys(process.env).filter((name) =>
      /^(GOOGLE|GCLOUD|CLOUDSDK|KUBE|TF_)|_proxy$/i.test(name),
    );
    const providers = new Map<string, RunningProvider>();
    for (const name of Object.keys(PINNED))
      providers.set(name, await serveProviderProxy(findRelease(name).path, () => workspace.env));
    const workspace: RealWorkspace = new RealWorkspace(cloud, gke, {
      env: {
        ...Object.fromEntries(inherited.map((name) => [name, undefined])),
        TF_REATTACH_PROVIDERS: formatReattachProviders(providers),
        GOOGLE_CONTAINER_CUSTOM_ENDPOINT: `${google.url}/v1/`,
        GOOGLE_COMPUTE_CUSTOM_ENDPOINT: `${google.url}/compute/v1/`,
        GOOGLE_OAUTH_ACCESS_TOKEN: RUNNER_TOKEN,
        GOOGLE_PROJECT: PROJECT,
        GOOGLE_ZONE: ZONE,
        HTTPS_PROXY: proxy.url,
        NO_PROXY: "127.0.0.1",
      },
      stopServers: () => [google, proxy, ...providers.values()].forEach((server) => server.stopServer()),
    });
    return workspace;
  }

  private constructor(
    cloud: Cloud,
    readonly gke: GkeApi,
    providers: Providers,
  ) {
    super(cloud, providers);
    const mirror = `provider_installation {\n  filesystem_mirror { path = ${JSON.stringify(this.createMirror())} }\n}\n`;
    const trusted = this.writeFile("web-authority.pem", webAuthority.certificate);
    Object.assign(this.env, {
      HOME: this.dir,
      SSL_CERT_FILE: trusted,
      NODE_EXTRA_CA_CERTS: trusted,
      TF_CLI_CONFIG_FILE: this.writeFile("mirror.tfrc", mirror),
    });
  }

  /** Makes Terraform install the providers from the mirror and start them, at three times the CPU time. */
  disableProviderProxy(): this {
    delete this.env.TF_REATTACH_PROVIDERS;
    return this;
  }

  /** Terraform hashes a provider's package in every command, so each package is a script that runs the binary. */
  private createMirror(): string {
    for (const [name, version] of Object.entries(PINNED)) {
      const { platform, binary, path } = findRelease(name);
      const script = `#!/bin/sh\nGOGC=off GOMEMLIMIT=512MiB exec ${quote([path])}\n`;
      for (const registry of REGISTRIES)
        this.writeFile(join("mirror", registry, "hashicorp", name, version, platform, binary), script, 0o755);
    }
    return join(this.dir, "mirror");
  }
}
