// One run of `verify`, with real processes.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, rmSync, mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { VerifySettings } from "../../lib/contract/verify-options";
import { systemClock } from "../../lib/kubernetes/transport";
import { createLineReporter } from "../../lib/migration/line-reporter";
import { runVerifyCommand } from "../../lib/migration/verify/run";
import { runShellCommand } from "../../lib/system/shell-command";
import { isRunning } from "../support/is-running";
import { waitUntil } from "../support/wait-until";

/**
 * Runs `command`, which appends process ids to the file `pids`, and expects each of those to end. The timeout expires
 * once the command has appended the word "timeout".
 */
async function runCommand(command: string, settings: Partial<VerifySettings> = {}) {
  const directory = mkdtempSync(join(tmpdir(), "keepers-verify-"));
  writeFileSync(join(directory, "pids"), "");
  const readLines = () => readFileSync(join(directory, "pids"), "utf8").split("\n");
  let now = 0;
  const clock = {
    now: () => now,
    async sleep(ms: number, signal?: AbortSignal) {
      while (!readLines().includes("timeout")) await systemClock.sleep(20, signal);
      now += ms;
    },
  };
  try {
    const problem = await runVerifyCommand(
      { clock, runCommand: runShellCommand, reporter: createLineReporter(() => undefined), options: {} },
      { command, directory, intervalMs: 0, timeoutMs: 60_000, failureLimit: 0, ...settings },
      { phase: "move" },
    );
    const pids = readLines().map(Number).filter(Boolean);
    expect(pids).toHaveLength(command.match(/echo \$[!$]/g)?.length ?? 0);
    await waitUntil(() => !pids.some(isRunning));
    return problem && `${problem.reason}\nFix: ${problem.fix}`;
  } finally {
    rmSync(directory, { recursive: true });
  }
}

const BACKGROUND = "sleep 600 & echo $! >> pids";
const EXPIRE = "echo timeout >> pids";

test.concurrent.each<[string, string, RegExp]>([
  ["hangs", `${BACKGROUND}; echo waiting; ${EXPIRE}; wait`, /^timed out after 60 seconds.*\n\| waiting\n/],
  ["ignores SIGTERM", `trap "" TERM; echo $$ >> pids; ${BACKGROUND}; ${EXPIRE}; wait`, /^timed out/],
  ["exits with 0 on SIGTERM", `trap "exit 0" TERM; ${BACKGROUND}; ${EXPIRE}; wait`, /^timed out/],
  ["floods its output", `yes | head -n 99999; yes & echo $! >> pids; ${EXPIRE}; wait`, /:(\n\| y){20}\nFix/],
  ["prints one huge line", "head -c 9999999 /dev/zero | tr '\\0' x; echo end; exit 1", /\| x{1497}end\nFix/],
  ["is missing", "./smoke-test.sh", /code 127[^]*not found[^]*exists and is executable. It runs in \//],
  ["reads its input", "read -r line", /^exited with code 1 while pods were moving, with no output/],
  ["is killed", "kill -9 $$", /^was killed by SIGKILL/],
  ["fails and leaves a child", `${BACKGROUND}; echo failed >&2; exit 3`, /code 3.*\n\| failed\n/],
])("a command that %s fails, and leaves no process", async (_, command, message) => {
  expect(await runCommand(command)).toMatch(message);
});

test.concurrent("a command that passes leaves no child, even one that holds its output", async () => {
  expect(await runCommand(BACKGROUND)).toBeUndefined();
});

(process.platform === "linux" ? test.concurrent : test.skip)(
  "children in another process group or session are killed too",
  async () => {
    const child = "sh -c 'echo $$ >> pids; exec sleep 600' &";
    const waitForChildren = 'until test "$(wc -l < pids)" = 2; do sleep 0.05; done';
    const command = `env -i timeout 600 ${child} setsid ${child} ${waitForChildren}`;
    expect(await runCommand(command)).toBeUndefined();
  },
);

test.concurrent(
  "another process survives, even if its environment resembles the command's status line",
  async () => {
    const directory = mkdtempSync(join(tmpdir(), "keepers-verify-"));
    const pidFile = join(directory, "pid");
    writeFileSync(pidFile, "");
    const abort = new AbortController();
    const result = runShellCommand({ command: "echo $$ > pid; exec sleep 600", directory }, abort.signal);
    await waitUntil(() => readFileSync(pidFile, "utf8") !== "");
    const env = { ...process.env, STATUS: `1 (sh) S 1 1 ${readFileSync(pidFile, "utf8").trim()} 0` };
    const unrelated = spawn("sleep", ["600"], { env });
    const exited = once(unrelated, "exit");
    abort.abort();
    await result;
    unrelated.kill("SIGTERM");
    rmSync(directory, { recursive: true });
    expect(await exited).toEqual([null, "SIGTERM"]);
  },
);

test.concurrent("a missing working directory is named", async () => {
  expect(await runCommand("true", { directory: join(__dirname, "missing") })).toMatch(
    /^could not start in .*missing \(ENOENT\)/,
  );
});

test.concurrent("secrets are redacted from the output, whole or in part", async () => {
  const environment = { HEADER: "Bearer s3cr3t-t0ken", URL: "https://shop.example" };
  const command = 'echo "$URL $HEADER ${HEADER#* }"; exit 1';
  expect(await runCommand(command, { environment, secrets: [environment.HEADER] })).toContain(
    "\n| https://shop.example (sensitive) (sensitive)\n",
  );
});
