// Reads the flags of `keepers migrate` in a provisioner's shell command.
import {
  DEFAULT_POLICY,
  type MigrationPolicy,
  createOverrides,
  parseOverride,
} from "../../contract/migration-policy";

interface MigrateCommand {
  /** The values of `--from` and `--formerly`. */
  readonly from: readonly string[];
  readonly policy: MigrationPolicy;
  /** False if the shell computes an override, which `policy` then lacks. */
  readonly isPolicyKnown: boolean;
  readonly isVerified: boolean;
}

const QUOTED = String.raw`"(?:[^"\\]|\\.)*"|'[^']*'|\\.`;
const SUBSTITUTION = String.raw`\$\([^)]*\)|\x60[^\x60]*\x60`;
/** A comment, a shell word, or a command separator. */
const TOKEN = new RegExp(
  String.raw`#[^\n]*|(?:${QUOTED}|${SUBSTITUTION}|>&|[^\s"';&|])+|&&|\|\||[;&|\n]`,
  "gs",
);
const QUOTING = new RegExp(QUOTED, "gs");

/** The words that may precede a program: assignments, and launchers with their flags and durations. */
const PREFIX = /^(\w+=.*|exec|command|env|time|timeout|node|npx|npm|pnpm|yarn|bunx|dlx|-.*|\d+[smh]?)$/s;
const PROGRAM = /(^|\/)(cdktf-)?keepers(@[^/]+)?$/;
const SHELL = /(^|\/)(ba|da|z)?sh$/;
const COMPOUND = /^(if|for|while|until|case|function|[{!])$|^\(|^\w+\(/;
const COMMAND_START = /^(if|then|elif|else|while|until|do|[{(!]|.*\))$/;

interface SimpleCommand {
  /** Unquoted. */
  readonly words: readonly string[];
  /** The separator that ends it, or "" at the end of the script. */
  readonly separator: string;
}

/**
 * Each `keepers migrate` that a script certainly runs and waits for, and that moves pods, which a dry run and an undo
 * do not. Reading stops where the script's control flow is no longer a plain sequence.
 */
export function parseMigrateCommands(script: string): MigrateCommand[] {
  const commands = splitCommands(script);
  const found: MigrateCommand[] = [];
  for (const [index, { words, separator }] of commands.entries()) {
    const isConditional = commands[index - 1]?.separator === "||";
    if (COMPOUND.test(words[0] ?? "") || (words[0] === "exit" && !isConditional) || isSuccessfulExit(words))
      break;
    const next = commands[index + 1]?.words ?? [];
    const isUnchecked =
      separator === "&" ||
      (separator === "||" && (["true", ":", "echo"].includes(next[0] ?? "") || isSuccessfulExit(next)));
    if (!isConditional && !isUnchecked) found.push(...parseSimpleCommand(words));
    // The lines after a here-document operator are its text, and `exec PROGRAM` never returns.
    if (
      words.some((word) => word.includes("<<")) ||
      (words[0] === "exec" && !/^\d*[<>]/.test(words[1] ?? ""))
    )
      break;
  }
  return found;
}

/** Each `keepers migrate` that a script may run, whatever its control flow. */
export const parsePossibleMigrateCommands = (script: string): MigrateCommand[] =>
  splitCommands(script).flatMap(({ words }) =>
    words.flatMap((word, index) =>
      index === 0 || COMMAND_START.test(words[index - 1] ?? "")
        ? parseSimpleCommand([word.replace(/^\(+/, ""), ...words.slice(index + 1)])
        : [],
    ),
  );

const isSuccessfulExit = ([program, code]: readonly string[]): boolean => program === "exit" && code === "0";

function splitCommands(script: string): SimpleCommand[] {
  const commands: SimpleCommand[] = [];
  let words: string[] = [];
  for (const token of [...(script.replace(/\\\r?\n/g, " ").match(TOKEN) ?? []), ""]) {
    if (/^[;&|\n]|^$/.test(token)) {
      if (words.length > 0) commands.push({ words, separator: token });
      words = [];
    } else if (!token.startsWith("#"))
      words.push(
        token.replace(QUOTING, (part) => (part.startsWith("\\") ? part.slice(1) : part.slice(1, -1))),
      );
  }
  return commands;
}

function parseSimpleCommand(words: readonly string[]): MigrateCommand[] {
  const start = words.findIndex(
    (word, index) => !PREFIX.test(word) && !/^(-p|--package)$/.test(words[index - 1] ?? ""),
  );
  const [program = "", subcommand = "", ...rest] = words.slice(start);
  if (SHELL.test(program) && /^-\w*c$/.test(subcommand)) return parseMigrateCommands(rest[0] ?? "");
  if (!PROGRAM.test(program) || subcommand !== "migrate") return [];
  const args = rest.flatMap((word) => /^(--[\w-]+)=(.*)$/s.exec(word)?.slice(1) ?? word);
  return ["--dry-run", "--undo", "--help", "-h"].some((flag) => args.includes(flag))
    ? []
    : [parseArguments(args)];
}

function parseArguments(args: readonly string[]): MigrateCommand {
  const listFlagValues = (...flags: string[]): string[] =>
    args.filter((_, index) => flags.includes(args[index - 1] ?? ""));
  // A Kubernetes name cannot hold $ or a backtick, so the shell computes an override that has one.
  const overrides = listFlagValues("--override").map((text) =>
    /[$`]/.test(text) ? undefined : parseOverride(text),
  );
  const stableSeconds = Number(listFlagValues("--stable-seconds").at(-1) ?? DEFAULT_POLICY.stableMs / 1000);
  return {
    from: listFlagValues("--from", "--formerly"),
    policy: {
      syntax: "flags",
      restartSingleReplicas: !args.includes("--no-restart-single-replicas"),
      evictUnmanagedPods: args.includes("--evict-unmanaged-pods"),
      allowDowntime: args.lastIndexOf("--allow-downtime") > args.lastIndexOf("--no-allow-downtime"),
      stableMs: stableSeconds >= 0 ? stableSeconds * 1000 : DEFAULT_POLICY.stableMs,
      overrides: createOverrides(overrides.filter((entry) => entry !== undefined)),
    },
    isVerified: args.includes("--verify"),
    isPolicyKnown: !overrides.includes(undefined),
  };
}
