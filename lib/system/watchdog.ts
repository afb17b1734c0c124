import { type ChildProcessByStdio, spawn } from "node:child_process";
import type { Writable } from "node:stream";

export const HAS_PROCESS_GROUPS = process.platform !== "win32";

export type Watchdog = ChildProcessByStdio<Writable, null, null>;

/**
 * Starts a shell script that outlives this process, and whose input closes when this process ends, even by SIGKILL.
 * Windows needs none, since it ends a child together with its parent.
 */
export function startWatchdog(script: string): Watchdog | undefined {
  if (!HAS_PROCESS_GROUPS) return undefined;
  const watchdog = spawn("/bin/sh", ["-c", script], { detached: true, stdio: ["pipe", "ignore", "ignore"] });
  // A container image with no shell runs without a watchdog.
  watchdog.on("error", () => undefined);
  watchdog.stdin.on("error", () => undefined);
  return watchdog;
}
