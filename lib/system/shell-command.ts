// Runs a user's shell command so that none of its processes outlives it, however it or this process ends.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { VerifyCommand } from "../contract/verify-options";
import { getErrorCode } from "./errors";
import { ignoreSystemErrors } from "./files";
import { HAS_PROCESS_GROUPS, startWatchdog } from "./watchdog";

export interface CommandResult {
  /** Undefined if it was killed, or could not start. */
  readonly exitCode?: number;
  /** How it ended, such as "exited with code 1". */
  readonly ending: string;
  /** The last `MAX_OUTPUT_BYTES` of its standard output and standard error. */
  readonly output: string;
}

const MAX_OUTPUT_BYTES = 64 * 1024;
/** How long a command has between SIGTERM and SIGKILL, and how long its pipes have to close after that. */
const GRACE_MS = 2000;
const RUN_ID_VARIABLE = "CDKTF_KEEPERS_RUN_ID";

/**
 * Reads the command's process id and run id, and kills its process group once the input closes. With /proc it also
 * kills the processes that left the group, as `timeout` and `setsid` do: those with its session or its run id. It
 * ignores the /proc of another PID namespace, whose process ids would name unrelated processes.
 */
const WATCHDOG = `read -r pid id || exit
read -r _
kill -s KILL -- "-$pid"
read -r self _ </proc/self/stat && [ "$self" = $$ ] || exit
for _ in 1 2 3 4 5; do
  paths=$(
    command -p grep -lsE "[)] [^Z] [0-9]+ [0-9]+ $pid [^)]*$" /proc/[0-9]*/stat
    command -p grep -lsF "${RUN_ID_VARIABLE}=$id" /proc/[0-9]*/environ
  )
  [ -n "$paths" ] || exit
  for path in $paths; do path=\${path#/proc/}; kill -s KILL "\${path%/*}"; done
done`;

/** Resolves once the shell has exited and its descendants are killed. `signal` ends it early. It does not reject. */
export async function runShellCommand(
  { command, environment, directory = "." }: VerifyCommand,
  signal: AbortSignal,
): Promise<CommandResult> {
  const runId = randomUUID();
  const watchdog = startWatchdog(WATCHDOG);
  const watchdogExit = watchdog && once(watchdog, "exit").catch(() => undefined);
  let output = Buffer.alloc(0);
  try {
    const child = spawn(command, {
      shell: true,
      cwd: directory,
      env: { ...process.env, ...environment, [RUN_ID_VARIABLE]: runId },
      detached: HAS_PROCESS_GROUPS,
      stdio: ["ignore", "pipe", "pipe"],
    });
    const closed = once(child, "close").catch(() => undefined);
    const exited = once(child, "exit");
    if (child.pid) watchdog?.stdin.write(`${child.pid} ${runId}\n`);
    for (const stream of [child.stdout, child.stderr])
      stream.on("data", (chunk: Buffer) => {
        output = Buffer.concat([output, chunk]).subarray(-MAX_OUTPUT_BYTES);
      });

    await waitForExit(child, exited, signal);
    watchdog?.stdin.end();
    await Promise.all([exited, watchdogExit]);
    await waitForGracePeriod(closed);
    child.stdout.destroy();
    child.stderr.destroy();
    const { exitCode, signalCode } = child;
    const ending = signalCode ? `was killed by ${signalCode}` : `exited with code ${exitCode}`;
    return { exitCode: exitCode ?? undefined, ending, output: output.toString() };
  } catch (error) {
    return { ending: `could not start in ${resolve(directory)} (${getErrorCode(error)})`, output: "" };
  } finally {
    watchdog?.stdin.end();
  }
}

/** Waits until `child` exits by itself, or until `signal` aborts, and then terminates it. */
async function waitForExit(
  child: ChildProcess,
  exited: Promise<unknown>,
  signal: AbortSignal,
): Promise<void> {
  const done = new AbortController();
  const aborted = signal.aborted ? undefined : once(signal, "abort", { signal: done.signal });
  await Promise.race([exited, aborted]).finally(() => done.abort());
  const { pid } = child;
  if (!signal.aborted || pid === undefined) return;
  if (HAS_PROCESS_GROUPS) ignoreSystemErrors(() => process.kill(-pid, "SIGTERM"));
  else spawnSync("taskkill", ["/pid", String(pid), "/t", "/f"]);
  await waitForGracePeriod(exited);
  child.kill("SIGKILL");
}

const waitForGracePeriod = (event: Promise<unknown>): Promise<unknown> =>
  Promise.race([event, setTimeout(GRACE_MS, undefined, { ref: false })]);
