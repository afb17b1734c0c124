// How messages name the options of the migration.
import { type OptionDefinition, type OptionName, OPTIONS } from "./migration-options";
import { VERIFY_OPTIONS, type VerifyOption } from "./verify-options";

/** How messages name options: as the props of `Handover.migrate`, which is the default, or as flags. */
export type OptionSyntax = "props" | "flags";

/** For example, `timeoutMinutes` or `--timeout-minutes`. A boolean's flag is the one that changes its default. */
export function formatOption(name: OptionName, syntax: OptionSyntax | undefined): string {
  if (syntax !== "flags") return name;
  const option: OptionDefinition = OPTIONS[name];
  const flag = option.flag ?? name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  return option.default === true ? `--no-${flag}` : `--${flag}`;
}

/** For example, `verify.failureLimit` or `--verify-failure-limit`. */
export const formatVerifyOption = (name: VerifyOption["name"], syntax: OptionSyntax | undefined): string =>
  syntax === "flags" ? `--${VERIFY_OPTIONS.find((option) => option.name === name)?.flag}` : `verify.${name}`;

/** States that a boolean option is false. */
export function formatDisabledOption(name: OptionName, syntax: OptionSyntax | undefined): string {
  const isOnByDefault = OPTIONS[name].default === true;
  if (syntax !== "flags") return `${name} is ${isOnByDefault ? "off" : "false"}`;
  return `${formatOption(name, syntax)} is ${isOnByDefault ? "given" : "not given"}`;
}

/** The text to paste that turns a boolean option on. */
export const formatConsent = (name: OptionName, syntax: OptionSyntax | undefined): string =>
  syntax === "flags" ? formatOption(name, syntax) : `Handover.migrate({ ${name}: true })`;

/** The text to paste that evicts one workload. */
export const formatEvictOverride = (workload: string, syntax: OptionSyntax | undefined): string =>
  syntax === "flags"
    ? `--override "${workload}=evict"`
    : `Handover.migrate({ overrides: { "${workload}": "evict" } })`;

export const formatRetry = (syntax: OptionSyntax | undefined): string =>
  syntax === "flags" ? "run this again" : "apply again";
