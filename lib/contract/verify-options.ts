// The `verify` option of a migration: its numeric fields, and the provisioner's variable that holds it.
import type { OptionDefinition } from "./migration-options";

export const VERIFY_OPTIONS = [
  {
    name: "intervalSeconds",
    type: "seconds",
    default: 10,
    flag: "verify-interval-seconds",
    description: "the pause between two runs of --verify",
  },
  {
    name: "timeoutSeconds",
    type: "seconds",
    default: 60,
    isPositive: true,
    flag: "verify-timeout-seconds",
    description: "the time limit for one run of --verify",
  },
  {
    name: "failureLimit",
    type: "count",
    default: 0,
    flag: "verify-failure-limit",
    description: "how many runs of --verify may fail",
  },
] as const satisfies readonly (Omit<OptionDefinition, "variable"> & { readonly name: string })[];

export type VerifyOption = (typeof VERIFY_OPTIONS)[number];

/**
 * Holds an `EncodedVerify`, from one call to `jsonencode`. So a variable such as HTTPS_PROXY in `environment` does not
 * affect the migration itself.
 */
export const VERIFY_VARIABLE = "MIGRATE_VERIFY";

export interface EncodedVerify extends Readonly<Record<VerifyOption["name"], number | string | null>> {
  readonly command: string;
  /** Relative to the stack's directory. */
  readonly directory: string;
  readonly environment: Readonly<Record<string, string | number | boolean | null>>;
  /** By name in `environment`. */
  readonly isSecret: Readonly<Record<string, boolean>>;
}

export interface VerifyCommand {
  readonly command: string;
  /** Added to the variables of this process. */
  readonly environment?: Readonly<Record<string, string>>;
  /** The values to redact from its output. */
  readonly secrets?: readonly string[];
  /** By default, the working directory of this process. */
  readonly directory?: string;
}

export interface VerifySettings extends VerifyCommand {
  readonly intervalMs: number;
  readonly timeoutMs: number;
  readonly failureLimit: number;
}

/** `getValue` returns an option's value in its documented unit, or undefined for its default. */
export function createVerifySettings(
  command: VerifyCommand,
  getValue: (option: VerifyOption) => number | undefined,
): VerifySettings {
  const [interval, timeout, limit] = VERIFY_OPTIONS;
  const getNumber = (option: VerifyOption): number => getValue(option) ?? option.default;
  return {
    ...command,
    intervalMs: Math.round(getNumber(interval) * 1000),
    timeoutMs: Math.ceil(getNumber(timeout) * 1000),
    failureLimit: getNumber(limit),
  };
}
