import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";

/** A server in a process of its own, which logs to a file in `dir`. */
export class Daemon {
  private readonly name: string;
  private readonly logFile: string;
  private readonly child: ChildProcess;

  constructor(program: string, args: string[], dir: string, env: NodeJS.ProcessEnv = {}) {
    this.name = basename(program);
    this.logFile = join(dir, `${this.name}.log`);
    const log = openSync(this.logFile, "w");
    // Many run at once on few cores, so garbage collection and extra threads only add overhead.
    this.child = spawn(program, args, {
      cwd: dir,
      env: { GOGC: "400", GOMAXPROCS: process.env.GOMAXPROCS ?? "1", ...env },
      stdio: ["ignore", log, log],
    });
    closeSync(log);
  }

  get log(): string {
    return readFileSync(this.logFile, "utf8");
  }

  /** Throws, with the tail of the log, if the process has exited. */
  requireRunning(): void {
    if (this.hasExited) throw new Error(`${this.name} has exited:\n${this.log.slice(-2000)}`);
  }

  async killProcess(): Promise<void> {
    if (this.hasExited) return;
    this.child.kill("SIGKILL");
    await once(this.child, "exit");
  }

  private get hasExited(): boolean {
    return this.child.exitCode !== null || this.child.signalCode !== null;
  }
}
