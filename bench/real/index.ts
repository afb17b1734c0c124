import { spawnSync } from "node:child_process";

/** Runs a script of this directory in the real suite's namespaces, from source, since it reads files relative to that. */
export function runRealBenchmark(script: string): void {
  const args = [process.execPath, "--import=tsx", `bench/real/${script}`];
  if (spawnSync("test/real/isolated.sh", args, { stdio: "inherit" }).status !== 0) process.exitCode = 1;
}
