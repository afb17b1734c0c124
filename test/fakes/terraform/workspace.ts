import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider";
import { App, LocalBackend, TerraformBackend, TerraformStack } from "cdktf";
import { TERRAFORM } from "./binary";
import { createGoogleProvider } from "./google";
import { Cloud } from "./google/cloud";
import { createHttpProvider } from "./http";
import type { State } from "./provider";
import { createRandomProvider } from "./random";
import { type ProcessResult, type Outcome, parseOutcome, runProgram } from "./run";
import { type RunningProvider, serveProvider } from "./server";

export interface RunOptions {
  /** @default "main" */
  readonly stack?: string;
  readonly vars?: Record<string, unknown>;
  readonly args?: string[];
}

/** Terraform and OpenTofu each look for `hashicorp/google` in their own registry. */
export const REGISTRIES = ["registry.terraform.io", "registry.opentofu.org"];

/** The value of TF_REATTACH_PROVIDERS for `servers`, whose keys are provider names such as "google". */
export function formatReattachProviders(servers: ReadonlyMap<string, RunningProvider>): string {
  const entries = REGISTRIES.flatMap((registry) =>
    [...servers].map(([name, server]) => [`${registry}/hashicorp/${name}`, server.reattach]),
  );
  return JSON.stringify(Object.fromEntries(entries));
}

/** How Terraform finds its providers. */
export interface Providers {
  readonly env: NodeJS.ProcessEnv;
  stopServers(): void;
}

/** A temporary directory in which real Terraform runs against its own simulated cloud. */
export class Workspace {
  /** Creates a workspace that uses the fake providers. */
  static async createTemporary(): Promise<Workspace> {
    const cloud = new Cloud();
    const providers = {
      google: createGoogleProvider(cloud),
      random: createRandomProvider(),
      http: createHttpProvider(),
    };
    const servers = new Map<string, RunningProvider>();
    for (const [name, provider] of Object.entries(providers))
      servers.set(name, await serveProvider(provider));
    const served = new Map(servers).set("google-beta", servers.get("google")!);
    return new Workspace(cloud, {
      env: { TF_REATTACH_PROVIDERS: formatReattachProviders(served) },
      stopServers: () => servers.forEach((server) => server.stopServer()),
    });
  }

  readonly dir = realpathSync(mkdtempSync(join(tmpdir(), "keepers-test-")));
  /** The environment in which Terraform finds the providers and calls no other host. */
  readonly env: NodeJS.ProcessEnv;

  protected constructor(
    readonly cloud: Cloud,
    private readonly providers: Providers,
  ) {
    this.env = {
      ...process.env,
      CHECKPOINT_DISABLE: "1",
      METADATA_SERVER_DETECTION: "none",
      TF_CLI_CONFIG_FILE: this.writeFile("empty.tfrc", ""),
      // Each run takes under a second, so garbage collection and extra threads only add overhead.
      GOGC: "800",
      GOMAXPROCS: "1",
      // Node would load these at each start.
      NODE_EXTRA_CA_CERTS: undefined,
      ...providers.env,
    };
  }

  closeWorkspace(): void {
    this.providers.stopServers();
    rmSync(this.dir, { recursive: true, force: true });
  }

  /** Writes a file in the workspace and returns its path. */
  writeFile(name: string, content: string | Buffer, mode?: number): string {
    const path = join(this.dir, name);
    mkdirSync(join(path, ".."), { recursive: true });
    writeFileSync(path, content, { mode });
    return path;
  }

  /** Synthesizes an app whose stacks keep their state in the workspace. */
  synthesizeApp(build: (app: App) => unknown): this {
    const app = new App({ outdir: join(this.dir, "cdktf.out"), stackTraces: false });
    build(app);
    for (const stack of app.node.children.filter(TerraformStack.isStack)) {
      if (!stack.node.children.some(TerraformBackend.isBackend))
        new LocalBackend(stack, { path: this.getStatePath(stack.node.id) });
    }
    app.synth();
    return this;
  }

  /** Synthesizes the stack "main", with a Google provider. */
  synthesizeStack(build: (stack: TerraformStack) => unknown): this {
    return this.synthesizeApp((app) => {
      const stack = new TerraformStack(app, "main");
      new GoogleProvider(stack, "google", { project: "p" });
      build(stack);
    });
  }

  /** Starts from a copy of what `other` has deployed, which is quicker than deploying it again. */
  restoreState(other: Workspace): this {
    cpSync(other.getStatePath("main"), this.getStatePath("main"));
    this.cloud.restoreObjects(other.cloud);
    return this;
  }

  getStackDirectory(stack = "main"): string {
    return join(this.dir, "cdktf.out", "stacks", stack);
  }

  async runTerraform(args: string[], stack?: string): Promise<ProcessResult> {
    const options = { cwd: this.getStackDirectory(stack), env: this.env };
    if (!existsSync(join(options.cwd, ".terraform"))) {
      const init = await runProgram(TERRAFORM, ["init", "-no-color", "-input=false"], options);
      if (init.code !== 0) return init;
    }
    return runProgram(TERRAFORM, args, options);
  }

  runPlan(options?: RunOptions): Promise<Outcome> {
    return this.runWithJsonLog(["plan"], options);
  }

  tryApply(options?: RunOptions): Promise<Outcome> {
    return this.runWithJsonLog(["apply", "-auto-approve"], options);
  }

  /** Applies, and throws if Terraform fails. */
  async runApply(options?: RunOptions): Promise<Outcome> {
    return assertSuccess(await this.tryApply(options));
  }

  /** The planned action of each address that would change. Throws if Terraform fails. */
  async planChanges(options?: RunOptions): Promise<Outcome["changes"]> {
    return assertSuccess(await this.runPlan(options)).changes;
  }

  /**
   * Saves a plan for `applySaved` and returns it as `terraform show -json` prints it. The plan may be
   * incomplete unless `mustSucceed` is set: Terraform 1.5 has no `errored` key that would show this.
   */
  async savePlan(options: RunOptions & { readonly mustSucceed?: boolean } = {}): Promise<State> {
    const file = join(this.getStackDirectory(options.stack), "saved.tfplan");
    rmSync(file, { force: true });
    const outcome = await this.runWithJsonLog(["plan", `-out=${file}`], options);
    if (options.mustSucceed || !existsSync(file)) assertSuccess(outcome);
    return JSON.parse((await this.runTerraform(["show", "-json", file], options.stack)).stdout);
  }

  async applySaved(stack?: string): Promise<Outcome> {
    return parseOutcome(await this.runTerraform(["apply", "-json", "saved.tfplan"], stack));
  }

  readState(stack = "main"): State {
    return JSON.parse(readFileSync(this.getStatePath(stack), "utf8"));
  }

  /** The stored attributes of every instance of a resource type. */
  listInstances(type: string, stack?: string): State[] {
    return this.readState(stack)
      .resources.filter((resource: State) => resource.type === type)
      .flatMap((resource: State) => resource.instances.map((instance: State) => instance.attributes));
  }

  readOutputs(stack?: string): State {
    return Object.fromEntries(
      Object.entries<State>(this.readState(stack).outputs).map(([name, { value }]) => [name, value]),
    );
  }

  private getStatePath(stack: string): string {
    return join(this.dir, `${stack}.tfstate`);
  }

  private async runWithJsonLog(
    command: string[],
    { stack, vars, args = [] }: RunOptions = {},
  ): Promise<Outcome> {
    const varFile = vars ? [`-var-file=${this.writeFile("run.tfvars.json", JSON.stringify(vars))}`] : [];
    return parseOutcome(
      await this.runTerraform([...command, "-json", "-input=false", ...varFile, ...args], stack),
    );
  }
}

function assertSuccess(outcome: Outcome): Outcome {
  if (!outcome.ok) throw new Error(`Terraform failed:\n${outcome.errors.join("\n")}`);
  return outcome;
}
