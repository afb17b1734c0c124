import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { delimiter, join } from "node:path";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider";
import { type App, TerraformStack, TerraformVariable } from "cdktf";
import { Handover, type SafeNodePoolProps } from "cdktf-keepers";
import { findExecutable } from "../fakes/kubernetes/test-environment";
import { isRunning } from "../support/is-running";
import { createSafePool } from "../support/pools";
import { EXECUTABLE } from "../support/project";
import { waitUntil } from "../support/wait-until";
import { TERRAFORM } from "../fakes/terraform/binary";
import { POOL } from "../fakes/terraform/google/cloud";
import type { Workspace } from "../fakes/terraform/workspace";

export type PoolProps = Partial<SafeNodePoolProps>;

/** Whether util-linux's `script` is here, to provide a terminal. */
export const HAS_TERMINAL = process.platform === "linux" && findExecutable("script") !== undefined;

export interface Result {
  readonly code: number | null;
  readonly stdout: string;
  /** Standard output and standard error together. */
  readonly output: string;
}

/** Logs each command, and first sources the hook before-N for command number N, or before-WORD for that subcommand. */
const WRAPPER = `#!/bin/sh
echo "$*" >> "$PROJECT/commands"
count=0
while read -r _; do count=$((count + 1)); done < "$PROJECT/commands"
for hook in "$PROJECT/before-$count" "$PROJECT/before-$1" "$PROJECT/before-$2"; do
  if [ -f "$hook" ]; then . "$hook"; fi
done
echo $$ > "$PROJECT/terraform.pid"
exec "$ENGINE" "$@"
`;

/** Fails while the file `fail` exists, blocks while `hang` exists, and otherwise appends the pool to `passed`. */
const SMOKE_TEST = [
  'test ! -e "$PROJECT/fail" && test ! -e "$PROJECT/fail-$POOL_BASE_NAME" || exit 1',
  'while test -e "$PROJECT/hang"; do echo "Testing $POOL_NAME"; /bin/sleep 0.1; done',
  'echo "$POOL_NAME" >> "$PROJECT/passed"',
].join("\n");

/** Provides the stacks that were synthesized in this process, also in another output directory. */
const APP_COMMAND = `/bin/cp manifest.json "$CDKTF_OUTDIR/" && { test -e "$CDKTF_OUTDIR/stacks" || /bin/ln -s "$PROJECT/cdktf.out/stacks" "$CDKTF_OUTDIR/"; }`;

export const createSmokeTest = (prelude = "") => Handover.command(`${prelude}\n${SMOKE_TEST}`.trim());

export function createGoogleStack(app: App, name: string): TerraformStack {
  return new GoogleProvider(new TerraformStack(app, name), "google", { project: "p" }).cdktfStack;
}

/** A cdktf project in a workspace, with the fake or the real providers. It is synthesized in this process. */
export class Project {
  constructor(readonly workspace: Workspace) {
    const { env, dir } = workspace;
    // Only credentials that a test has set up may be found.
    if (!env.GOOGLE_CONTAINER_CUSTOM_ENDPOINT)
      for (const name of Object.keys(env))
        if (/^(GOOGLE|GCLOUD|CLOUDSDK|KUBE)/.test(name)) env[name] = undefined;
    workspace.writeFile("tools/keepers", `#!/bin/sh\nexec "${EXECUTABLE}" "$@"\n`, 0o755);
    workspace.writeFile("temporary/.keep", "");
    Object.assign(env, {
      HOME: dir,
      PROJECT: dir,
      TMPDIR: join(dir, "temporary"),
      PATH: join(dir, "tools") + delimiter + env.PATH,
      ENGINE: findExecutable(TERRAFORM),
      TERRAFORM_BINARY_NAME: workspace.writeFile("tools/engine", WRAPPER, 0o755),
    });
  }

  declareApp(build: (app: App) => unknown): this {
    this.workspace.synthesizeApp(build);
    copyFileSync(this.resolvePath("cdktf.out/manifest.json"), this.resolvePath("manifest.json"));
    this.workspace.writeFile("cdktf.json", JSON.stringify({ app: APP_COMMAND }));
    return this;
  }

  declareStack(build: (stack: TerraformStack) => unknown): this {
    return this.declareApp((app) => build(createGoogleStack(app, "main")));
  }

  /** The pool `dave`, whose handover is the smoke test. */
  declarePool(props: PoolProps = {}): this {
    return this.declareStack((stack) => createSafePool(stack, { handover: createSmokeTest(), ...props }));
  }

  /** A name that is a token gives the pool a precondition, with which a deposed pool that no longer exists panics Terraform. */
  declarePoolWithPrecondition(props: PoolProps): this {
    return this.declareStack((stack) => {
      const name = new TerraformVariable(stack, "name", { default: "dave" }).stringValue;
      createSafePool(stack, { name, handover: createSmokeTest(), ...props });
    });
  }

  /** Applies with Terraform alone while the smoke test fails, of every pool or of one base name. */
  async failToApply(base?: string): Promise<void> {
    const file = base ? `fail-${base}` : "fail";
    this.workspace.writeFile(file, "");
    expect((await this.workspace.tryApply()).errors).toContainEqual(expect.stringContaining("local-exec"));
    this.removeFile(file);
  }

  /** Runs the built command in a process group of its own, as a terminal or a CI runner does. */
  startCommand(args: string[], { cwd = this.workspace.dir, program = EXECUTABLE } = {}) {
    this.workspace.writeFile("commands", "");
    const child = spawn(program, args, { cwd, env: this.workspace.env, detached: true });
    const captured = { stdout: "", output: "" };
    child.stdout.on("data", (data) => (captured.stdout += data));
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (captured.output += data));
    const result = once(child, "close").then(([code]): Result => ({ code, ...captured }));
    return {
      child,
      result,
      waitForOutput: (text: string) => waitUntil(() => captured.output.includes(text)),
    };
  }

  runKeepers(...args: string[]): Promise<Result> {
    return this.startCommand(args).result;
  }

  startAtTerminal(args: string) {
    return this.startCommand(["-qec", `keepers ${args}`, "/dev/null"], {
      program: findExecutable("script")!,
    });
  }

  /** Runs shell commands just before Terraform's command of this number or name. Returns a function that removes the hook. */
  addHookBefore(command: number | string, script: string): () => void {
    this.workspace.writeFile(`before-${command}`, script);
    return () => this.removeFile(`before-${command}`);
  }

  /** Waits for a Terraform that has outlived `keepers`. */
  waitForTerraformExit(): Promise<void> {
    const pid = Number(this.readLines("terraform.pid")[0]);
    return waitUntil(() => !pid || !isRunning(pid));
  }

  /** The names of the pools in the cloud, the oldest first. */
  get pools(): string[] {
    return this.workspace.cloud.listObjects(POOL).map(({ state }) => state.name);
  }

  get isLocked(): boolean {
    return existsSync(this.resolvePath(".main.tfstate.lock.info"));
  }

  get stateCopies(): string[] {
    return readdirSync(this.workspace.dir).filter((name) => name.includes("keepers-rollback-"));
  }

  get privateDirectories(): string[] {
    return readdirSync(this.resolvePath("temporary")).filter((name) => name.startsWith("keepers-"));
  }

  resolvePath(name: string): string {
    return join(this.workspace.dir, name);
  }

  readLines(name: string): string[] {
    return existsSync(this.resolvePath(name))
      ? readFileSync(this.resolvePath(name), "utf8").split("\n").filter(Boolean)
      : [];
  }

  removeFile(name: string): void {
    rmSync(this.resolvePath(name), { force: true });
  }
}

/** Checks the exit code, and shows the whole output if it is wrong. */
export function expectExit(
  { code, output }: Result,
  expected: number | null,
  ...expectedOutput: (string | RegExp)[]
): void {
  if (code !== expected) throw new Error(`Expected the exit code ${expected}, but got ${code}:\n${output}`);
  for (const text of expectedOutput) expect(output).toMatch(text);
}
