// Runs other programs so that each gets exactly one interrupt, however this process is stopped.
// A second interrupt makes Terraform quit without saving its state or releasing its lock.
import { spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { closeSync, fstatSync, openSync, readSync, unlinkSync } from "node:fs";
import { EXIT, UsageError } from "./errors";
import { logNotice } from "./terminal";
import { ignoreSystemErrors, MAX_BYTES, throwTooLarge } from "./files";
import { findTemporarySpaceError, getPrivatePath } from "./private-directory";
import { withSignalHandler } from "./signals";
import { HAS_PROCESS_GROUPS, startWatchdog } from "./watchdog";

export interface ChildOptions extends SpawnOptions {
  /** Interrupts the program. The call rejects once the program has exited. */
  readonly abortSignal?: AbortSignal;
  /** The standard input of `runChild`'s program. By default it has none. */
  readonly input?: string;
}

interface ExitStatus {
  readonly succeeded: boolean;
  readonly wasInterrupted: boolean;
  /** Whether a signal ended it. */
  readonly wasKilled: boolean;
  /** How the program ended, such as "exited with code 1". */
  readonly ending: string;
}

export interface StreamResult extends ExitStatus {
  readonly stderr: string;
}

export interface ChildOutput extends StreamResult {
  readonly stdout: Buffer;
}

/** Receives the complete lines that each stream has gained. */
export type LineListener = (stdout: string, stderr: string) => void;

const POLL_MS = 100;

let childCount = 0;
let hasInterruptedRun = false;

/** Runs a program and collects its output. After a signal it waits for all programs, and ends this process. */
export async function runChild(
  program: string,
  args: readonly string[],
  options: ChildOptions,
): Promise<ChildOutput> {
  const description = `The output of ${program}`;
  const stdout = new OutputFile(description);
  const stderr = new OutputFile(description);
  try {
    const stdio: SpawnOptions["stdio"] = [
      options.input ? "pipe" : "ignore",
      stdout.descriptor,
      stderr.descriptor,
    ];
    const status = await superviseChild(program, args, { ...options, stdio });
    if ((hasInterruptedRun ||= status.wasInterrupted)) await exitAfterLastChild();
    options.abortSignal?.throwIfAborted();
    // A program may ignore a failed write, so even a successful one's output could be truncated.
    const spaceError = findTemporarySpaceError();
    if (spaceError) throw new UsageError(spaceError);
    return { ...status, stdout: stdout.readNewBytes(), stderr: stderr.readNewBytes().toString() };
  } finally {
    stdout.closeFile();
    stderr.closeFile();
  }
}

/** Never settles. While other children run, the `runChild` of the last one ends the process. */
function exitAfterLastChild(): Promise<never> {
  if (childCount > 0) return new Promise(() => undefined);
  logNotice("Interrupted.");
  process.exit(EXIT.interrupted);
}

/** Runs a program, and streams its output to `onLines` in complete lines. After a signal it waits, and returns. */
export async function streamChild(
  program: string,
  args: readonly string[],
  options: ChildOptions,
  onLines: LineListener,
): Promise<StreamResult> {
  const stdout = new OutputFile(`The output of ${program}`);
  const stderr = new OutputFile(`The output of ${program}`);
  let errors = "";
  const flushLines = (isEnd = false): void => {
    // Read first, so that an error never arrives before the output that led to it.
    const errorLines = stderr.readNewLines(isEnd);
    errors += errorLines;
    const lines = stdout.readNewLines(isEnd);
    if (lines || errorLines) onLines(lines, errorLines);
  };
  const timer = setInterval(flushLines, POLL_MS);
  try {
    const stdio: SpawnOptions["stdio"] = ["ignore", stdout.descriptor, stderr.descriptor];
    const status = await superviseChild(program, args, { ...options, stdio });
    flushLines(true);
    return { ...status, stderr: errors };
  } finally {
    clearInterval(timer);
    stdout.closeFile();
    stderr.closeFile();
  }
}

/** The child has its own process group, or Ctrl-C would reach it twice: from the terminal, and from this process. */
async function superviseChild(
  program: string,
  args: readonly string[],
  options: ChildOptions,
): Promise<ExitStatus> {
  const { abortSignal } = options;
  abortSignal?.throwIfAborted();
  const watchdog = startWatchdog(WATCHDOG);
  watchdog?.unref();
  const child = spawn(program, args, { ...options, detached: HAS_PROCESS_GROUPS });
  child.stdin?.on("error", () => undefined).end(options.input);
  // A shell does not forward signals, so its whole process group is signalled.
  const target = options.shell && child.pid ? -child.pid : child.pid;
  if (target) watchdog?.stdin.write(`${target}\n`);

  let isStopping = false;
  let wasInterrupted = false;
  const stopChild = (signal: NodeJS.Signals): void => {
    if (isStopping && !options.shell) return;
    isStopping = true;
    watchdog?.stdin.write("stopping\n");
    // On Windows, only the console can interrupt a child.
    if (HAS_PROCESS_GROUPS && target) ignoreSystemErrors(() => process.kill(target, signal));
  };
  const onAbort = (): void => stopChild("SIGINT");
  const onSignal = (signal: NodeJS.Signals): void => {
    if (isStopping && !options.shell)
      logNotice(`Still waiting for ${program} (process ${child.pid}) to save its state and free its lock.`);
    wasInterrupted = true;
    stopChild(options.shell ? signal : "SIGINT");
  };

  childCount++;
  abortSignal?.addEventListener("abort", onAbort);
  try {
    const [code, signal] = (await withSignalHandler(onSignal, () => once(child, "exit"))) as unknown[];
    const ending = signal ? `was killed by ${signal as string}` : `exited with code ${code as number}`;
    return { succeeded: code === 0, wasInterrupted, wasKilled: signal !== null, ending };
  } finally {
    childCount--;
    abortSignal?.removeEventListener("abort", onAbort);
    watchdog?.stdin.end("ended\n");
  }
}

/**
 * A shell script that interrupts the child if this process gets SIGKILL. It reads the child's process id, and
 * sends the interrupt if its input then closes without a second line.
 */
const WATCHDOG = 'read -r target && { read -r _ || kill -s INT -- "$target"; }';

/**
 * An unlinked file, for a child's output. With a pipe whose reader was killed, Terraform's next
 * write would raise SIGPIPE, and leave the state unsaved and the lock held.
 */
class OutputFile {
  readonly descriptor: number;
  private position = 0;

  constructor(private readonly description: string) {
    const path = getPrivatePath("output");
    this.descriptor = openSync(path, "ax+", 0o600);
    unlinkSync(path);
  }

  /** Returns the bytes written since the last call. */
  readNewBytes(): Buffer {
    const length = Math.max(fstatSync(this.descriptor).size - this.position, 0);
    if (length > MAX_BYTES) throwTooLarge(this.description);
    const buffer = Buffer.allocUnsafe(length);
    const count = readSync(this.descriptor, buffer, 0, length, this.position);
    this.position += count;
    return buffer.subarray(0, count);
  }

  /** Returns the complete lines written since the last call. With `isEnd`, it completes a partial line. */
  readNewLines(isEnd: boolean): string {
    const bytes = this.readNewBytes();
    const end = bytes.lastIndexOf("\n") + 1;
    if (isEnd && end < bytes.length) return `${bytes.toString()}\n`;
    this.position -= bytes.length - end;
    return bytes.toString("utf8", 0, end);
  }

  closeFile(): void {
    closeSync(this.descriptor);
  }
}
