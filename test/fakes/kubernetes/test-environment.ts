import { cpSync, existsSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { TERRAFORM } from "../terraform/binary";
import { POOL } from "../terraform/google/cloud";
import { type Outcome, parseOutcome, runProgram } from "../terraform/run";
import { Workspace } from "../terraform/workspace";
import { waitUntil } from "../../support/wait-until";
import { Apis } from "./api";
import { syncWithCloud } from "./cloud-pools";
import { Cluster } from "./cluster";
import { getAuthorities, Servers, TOKEN } from "./servers";
import { SHORT_LATENCIES, realTime } from "./time";

export const CONTEXT = `prod "eu" it's $HOME`;

export const findExecutable = (tool: string) =>
  process.env
    .PATH!.split(delimiter)
    .map((directory) => resolve(directory, tool))
    .find(existsSync);

/** A machine that has Terraform, Node and credentials, with the simulated cloud and the cluster in it. */
export class TestEnvironment {
  /** Creates an environment, runs `callback`, and cleans up. */
  static async withTemporary<T>(
    callback: (testEnvironment: TestEnvironment) => Promise<T>,
    latencies = SHORT_LATENCIES,
  ): Promise<T> {
    const cluster = new Cluster(realTime, latencies);
    const apis = new Apis(cluster);
    const testEnvironment = new TestEnvironment(
      await Workspace.createTemporary(),
      cluster,
      apis,
      await new Servers(apis).startServers(),
    );
    try {
      return await callback(testEnvironment);
    } finally {
      testEnvironment.servers.stopServers();
      testEnvironment.workspace.closeWorkspace();
    }
  }

  /** The whole environment of its processes. It has no variable, tool or credential of the host. */
  readonly env: NodeJS.ProcessEnv;

  private constructor(
    readonly workspace: Workspace,
    readonly cluster: Cluster,
    readonly apis: Apis,
    readonly servers: Servers,
  ) {
    syncWithCloud(cluster, workspace.cloud);
    const [bin, temporary] = [join(workspace.dir, "bin"), join(workspace.dir, "tmp")];
    for (const directory of [bin, temporary]) mkdirSync(directory);
    for (const name of Object.keys(workspace.env))
      if (
        !/^(TF_REATTACH|TF_CLI_CONFIG|CHECKPOINT|METADATA_SERVER_DET|GOGC|GOMAXPROCS|TERRAFORM_B)/.test(name)
      )
        Reflect.deleteProperty(workspace.env, name);
    this.env = Object.assign(workspace.env, {
      PATH: bin,
      HOME: workspace.dir,
      TMPDIR: temporary,
      NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} --require ${JSON.stringify(join(__dirname, "loopback-only.cjs"))}`,
      NODE_EXTRA_CA_CERTS: workspace.writeFile("web-authority.pem", getAuthorities().web.certificate),
      GOOGLE_CONTAINER_CUSTOM_ENDPOINT: `https://${servers.google}/v1/`,
      GOOGLE_OAUTH_ACCESS_TOKEN: TOKEN,
    });
    symlinkSync(process.execPath, join(bin, "node"));
    this.installTools(TERRAFORM);
  }

  installTools(...tools: string[]): void {
    for (const tool of tools) {
      const path = findExecutable(tool);
      if (!path) throw new Error(`${tool} is not on PATH.`);
      symlinkSync(path, join(this.env.PATH!, tool.replace(/.*\//, "")));
    }
  }

  /** Gives the machine a kubeconfig whose one context is `CONTEXT`. */
  addKubeconfig(): string {
    return (this.env.KUBECONFIG = this.workspace.writeFile(
      "kubeconfig",
      JSON.stringify(this.servers.createKubeconfig(CONTEXT)),
    ));
  }

  /** The names of the pools in the cloud, the oldest first. */
  get pools(): string[] {
    return this.workspace.cloud.listObjects(POOL).map(({ state }) => state.name);
  }

  /** Waits until all nodes and pods are Ready, and starts recording the workloads' availability. */
  async waitUntilSettled(): Promise<void> {
    await waitUntil(() => this.cluster.isSettled);
    this.cluster.startRecording();
  }

  /** Applies as a hosted runner does, which gets the stack's directory and nothing else. */
  async applyOnRunner(): Promise<Outcome> {
    const cwd = join(this.workspace.dir, "a runner's directory");
    rmSync(cwd, { recursive: true, force: true });
    cpSync(this.workspace.getStackDirectory(), cwd, { recursive: true });
    rmSync(join(this.workspace.getStackDirectory(), "assets"), { recursive: true, force: true });
    return parseOutcome(
      await runProgram(TERRAFORM, ["apply", "-auto-approve", "-json"], { cwd, env: this.env }),
    );
  }
}
