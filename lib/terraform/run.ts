import {
  type ChildOptions,
  type ChildOutput,
  type LineListener,
  runChild,
  streamChild,
  type StreamResult,
} from "../system/child";
import { getErrorCode, UsageError } from "../system/errors";
import { assertExclusiveAccess } from "./checkout-lock";
import { filterCliArguments } from "./cli-arguments";
import { createFailure } from "./failures";
import type { LockOptions } from "./options";
import { getTerraformBinary } from "./project/app";
import type { Stack } from "./project/stack";

/** A stack, or only the directory in which Terraform runs. */
type WorkingDirectory = Pick<
  Stack,
  "directory" | "env" | "configuration" | "variableFlags" | "abortSignal"
> & {
  /** Whether a plan takes flags such as -target from TF_CLI_ARGS. */
  readonly inheritsScope?: boolean;
  /** Terraform's standard input. */
  readonly input?: string;
};

interface Engine {
  readonly isOpenTofu: boolean;
  /** Whether it may need variables to load a configuration: for a module's source, the backend or encryption. */
  readonly hasStaticVariables: boolean;
}

let engine: Engine | undefined;

/** Runs Terraform, never through a shell. `command` may be two words, such as "state pull". */
export async function runTerraform(
  directory: WorkingDirectory,
  command: string,
  ...args: string[]
): Promise<ChildOutput> {
  const variables = (await acceptsVariables(directory, command)) ? (directory.variableFlags ?? []) : [];
  assertExclusiveAccess(directory.configuration);
  const invocation = buildInvocation(directory, command, [...variables, ...args]);
  const output = await runChild(...invocation).catch(throwSpawnError);
  assertExclusiveAccess(directory.configuration);
  // A plan's log starts with the version, which saves a run of `terraform version`.
  if (command === "plan") engine ??= parseEngine(output);
  return output;
}

/** Runs Terraform, and streams its output to `onLines`. After a signal it waits for Terraform, and returns. */
export async function streamTerraform(
  directory: WorkingDirectory,
  [command, ...args]: readonly [string, ...string[]],
  onLines: LineListener,
): Promise<StreamResult> {
  assertExclusiveAccess(directory.configuration);
  return streamChild(...buildInvocation(directory, command, args), onLines).catch(throwSpawnError);
}

/** Returns the standard output of `command`, and throws a `UsageError` if it fails. */
export async function readTerraformOutput(stack: Stack, command: string): Promise<string> {
  const output = await runTerraform(stack, command);
  if (!output.succeeded) throw createFailure(command, stack, output);
  return output.stdout.toString();
}

export function getLockFlags({ lock, lockTimeout }: LockOptions): string[] {
  if (lock === false) return ["-lock=false"];
  return lockTimeout === undefined ? [] : [`-lock-timeout=${lockTimeout}`];
}

export async function getEngine(directory: WorkingDirectory): Promise<Engine> {
  const env = { ...directory.env, CHECKPOINT_DISABLE: "1" };
  engine ??= parseEngine(await runTerraform({ ...directory, env }, "version"));
  return engine ?? { isOpenTofu: false, hasStaticVariables: false };
}

function parseEngine({ stdout }: ChildOutput): Engine | undefined {
  const [, product, major, minor] =
    /\b(Terraform|OpenTofu) v?(\d+)\.(\d+)/.exec(stdout.toString("utf8", 0, 4096)) ?? [];
  if (product === undefined) return undefined;
  const isOpenTofu = product === "OpenTofu";
  return { isOpenTofu, hasStaticVariables: Number(major) > 1 || Number(minor) >= (isOpenTofu ? 9 : 15) };
}

/** Earlier engines reject -var in the commands that only read. */
async function acceptsVariables(directory: WorkingDirectory, command: string): Promise<boolean> {
  if (!directory.variableFlags?.length) return false;
  if (["init", "plan", "console"].includes(command)) return true;
  const loadsConfiguration = ["show", "validate", "state pull", "state push"].includes(command);
  return loadsConfiguration && (await getEngine(directory)).hasStaticVariables;
}

function buildInvocation(
  { directory, env, abortSignal, inheritsScope, input }: WorkingDirectory,
  command: string,
  args: readonly string[],
): [program: string, args: string[], options: ChildOptions] {
  const fullEnv = filterCliArguments(
    { ...process.env, ...env, TF_IN_AUTOMATION: "1" },
    command,
    inheritsScope,
  );
  const options = { cwd: directory, env: fullEnv, abortSignal, input };
  return [getTerraformBinary(), [...command.split(" "), "-no-color", ...args], options];
}

function throwSpawnError(error: unknown): never {
  if (!(error as NodeJS.ErrnoException).syscall?.startsWith("spawn")) throw error;
  const binary = getTerraformBinary();
  throw new UsageError(
    `Could not start ${binary} (${getErrorCode(error)}). Install ${binary === "tofu" ? "OpenTofu" : "Terraform"} and put it on PATH, or name it in TERRAFORM_BINARY_NAME.`,
  );
}
