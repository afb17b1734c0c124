import { spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import type { State } from "./provider";

export interface ProcessResult {
  readonly code: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs a program without blocking, so that the providers in this process can serve its requests. */
export async function runProgram(
  program: string,
  args: string[],
  options: SpawnOptions & { input?: string | Buffer } = {},
): Promise<ProcessResult> {
  // Under Jest, the default environment of `spawn` lacks the changes to `process.env`.
  const child = spawn(program, args, { env: process.env, ...options, stdio: "pipe" });
  child.stdin.end(options.input);
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "close"),
  ]);
  return { code, stdout, stderr };
}

/** What a Terraform command reported in its `-json` log. */
export interface Outcome {
  readonly ok: boolean;
  /** Each as `summary: detail`. */
  readonly errors: string[];
  readonly warnings: string[];
  /** The planned action of each address, except no-ops. */
  readonly changes: Record<string, string>;
  /** Every message, provisioners' output included. */
  readonly log: string;
}

export function parseOutcome({ code, stdout, stderr }: ProcessResult): Outcome {
  const lines: State[] = stdout
    .split("\n")
    .filter((line) => line.startsWith("{"))
    .map((line) => JSON.parse(line));
  const listDiagnostics = (severity: string) =>
    lines
      .filter(({ diagnostic }) => diagnostic?.severity === severity)
      .map(({ diagnostic }) => `${diagnostic.summary}: ${diagnostic.detail}`);
  const planned = lines.filter(({ type }) => type === "planned_change");
  return {
    ok: code === 0,
    errors: [...listDiagnostics("error"), ...(stderr ? [stderr] : [])],
    warnings: listDiagnostics("warning"),
    changes: Object.fromEntries(planned.map(({ change }) => [change.resource.addr, change.action])),
    log: lines.map((line) => line["@message"]).join("\n"),
  };
}
