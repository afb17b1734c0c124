// The provisioner that runs a node pool's handover. `Handover` writes it, the gate reads its command, and the
// migration reads its variables. A plan shows a provisioner's expressions unevaluated, so the command
// repeats what the gate must know, as words of the form `name=value`.
import {
  createSettings,
  getFieldName,
  getSecondsPerUnit,
  isDuration,
  POLICY_OPTIONS,
} from "./migration-options";
import { DEFAULT_POLICY, isOverrideMethod, type MigrationPolicy, createOverrides } from "./migration-policy";

/** The first word of a migration's command. */
const MIGRATE_MARKER = "CDKTF_KEEPERS_MIGRATE";

/** The word of a migration that has `verify`. */
const VERIFY_WORD = "verify=true";

/** The placeholder in `formerly` for a name that the plan does not show, such as a token. */
export const UNKNOWN_NAME = "?";

export interface HandoverCommand {
  /** "command" is any command that `Handover.migrate` did not write. */
  readonly kind: "migrate" | "command";
  /** The pool's earlier names. */
  readonly formerly: readonly string[];
  /** A migration's options. Any other command has the defaults. */
  readonly policy: MigrationPolicy;
  /** Set if it is a migration with `verify`. */
  readonly isVerified?: true;
}

/** For example, `CDKTF_KEEPERS_MIGRATE formerly=dave allowDowntime=true`. Defaults are omitted. */
export function formatMigrateCommand(
  formerly: readonly string[],
  policy: MigrationPolicy,
  isVerified = false,
): string {
  const formerlyWords = formerly.length > 0 ? [`formerly=${formerly.join(",")}`] : [];
  return [
    MIGRATE_MARKER,
    ...formerlyWords,
    ...formatPolicy(policy),
    ...(isVerified ? [VERIFY_WORD] : []),
  ].join(" ");
}

export function parseHandoverCommand(command: string): HandoverCommand {
  const words = command.split(" ");
  const formerly = parsePoolNames(words.flatMap((word) => /^formerly=(.+)/.exec(word)?.[1] ?? []));
  if (words[0] !== MIGRATE_MARKER) return { kind: "command", formerly, policy: DEFAULT_POLICY };
  const isVerified = words.includes(VERIFY_WORD);
  return { kind: "migrate", formerly, policy: parsePolicy(words), ...(isVerified && { isVerified }) };
}

/** The names in comma-separated lists. Anything but a plain name, such as `$OLD_POOL`, is unknown. */
export const parsePoolNames = (lists: readonly string[]): string[] =>
  lists.flatMap((list) => list.split(",")).map((name) => (/^[\w-]+$/.test(name) ? name : UNKNOWN_NAME));

function formatPolicy(policy: MigrationPolicy): string[] {
  const fields: Readonly<Record<string, unknown>> = { ...policy };
  return POLICY_OPTIONS.flatMap((option) => {
    if (option.type === "overrides")
      return Object.entries(policy.overrides).map(
        ([pattern, method]) => `${method}=${encodeURIComponent(pattern)}`,
      );
    const field = fields[getFieldName(option)];
    const value = isDuration(option) ? Number(field) / 1000 / getSecondsPerUnit(option) : field;
    return value === option.default ? [] : `${option.name}=${encodeURIComponent(String(value))}`;
  });
}

function parsePolicy(words: readonly string[]): MigrationPolicy {
  const entries = words.map((word) => word.split("="));
  return createSettings(POLICY_OPTIONS, (option) => {
    if (option.type === "overrides")
      return createOverrides(
        entries.flatMap(([name, pattern = ""]) =>
          isOverrideMethod(name) ? [[decodeURIComponent(pattern), name] as const] : [],
        ),
      );
    const text = entries.find(([name]) => name === option.name)?.[1];
    if (text === undefined) return undefined;
    return option.type === "boolean" ? text === "true" : decodeURIComponent(text);
  });
}

/** The variables that every handover of a node pool gets. */
export type PoolVariable = "POOL_NAME" | "POOL_BASE_NAME" | "POOL_CLUSTER" | "POOL_LOCATION" | "POOL_PROJECT";

/** The variables that describe the new pool to a migration. migration-options.ts has those of its options. */
export type MigrateVariable = "MIGRATE_NODES" | "MIGRATE_POOL";
