// The flags that are generated from `MIGRATION_OPTIONS` and `VERIFY_OPTIONS`.
import { type Command, InvalidArgumentError, Option } from "commander";
import {
  type Constraints,
  createSettings,
  findUnmetConstraint,
  MIGRATION_OPTIONS,
  type MigrationOption,
  type Settings,
} from "../contract/migration-options";
import { formatOption } from "../contract/option-messages";
import { createOverrides, parseOverride, PATTERN_FORM } from "../contract/migration-policy";
import {
  createVerifySettings,
  VERIFY_OPTIONS,
  type VerifyOption,
  type VerifySettings,
} from "../contract/verify-options";
import { UsageError } from "../system/errors";
import { collectValues } from "./flags";

export function createMigrationFlag(option: MigrationOption): Option {
  const { name, type, description, choices } = option;
  const createFlag = (argument = ""): Option =>
    new Option(`${formatOption(name, "flags")} ${argument}`.trim(), description);
  switch (type) {
    case "boolean":
      return createFlag();
    case "minutes":
    case "seconds":
    case "count":
      return createFlag(`<${type}>`)
        .argParser((text) => parseNumber(option, text))
        .default(option.default);
    case "overrides":
      return createFlag("<pattern=method>").argParser(collectOverride);
    case "pools":
      return createFlag("<pool>").argParser(collectValues);
    case "string":
      return choices
        ? createFlag(`<${name}>`).choices(choices).default(option.default)
        : createFlag("<name>");
  }
}

export const readMigrationFlags = (flags: Readonly<Record<string, unknown>>): Settings =>
  createSettings(MIGRATION_OPTIONS, (option) => flags[createMigrationFlag(option).attributeName()]);

const createVerifyFlag = (option: VerifyOption): Option =>
  new Option(
    `--${option.flag} <${option.type}>`,
    `${option.description} (default: ${option.default})`,
  ).argParser((text) => parseNumber(option, text));

export function withVerifyFlags(command: Command): Command {
  const description =
    "a shell command that must pass before the move, at the canary, during the move and at its end";
  command.option("--verify <command>", description, parseVerifyCommand);
  for (const option of VERIFY_OPTIONS) command.addOption(createVerifyFlag(option));
  return command;
}

/** Undefined without `--verify`. */
export function readVerifyFlags(flags: Readonly<Record<string, unknown>>): VerifySettings[] | undefined {
  const getValue = (option: VerifyOption): number | undefined =>
    flags[createVerifyFlag(option).attributeName()] as number | undefined;
  if (typeof flags.verify === "string") return [createVerifySettings({ command: flags.verify }, getValue)];
  const unusedOption = VERIFY_OPTIONS.find((option) => getValue(option) !== undefined);
  if (unusedOption)
    throw new UsageError(`--${unusedOption.flag} has no effect without --verify. Add --verify COMMAND.`);
  return undefined;
}

function parseVerifyCommand(text: string, previous: string | undefined): string {
  if (previous !== undefined)
    throw new InvalidArgumentError("It may be used once. Join the commands with &&.");
  if (text.trim() !== "") return text;
  throw new InvalidArgumentError("It is empty. If it comes from a variable, check that the variable is set.");
}

export function parseNonNegativeNumber(text: string): number {
  const value = text.trim() === "" ? NaN : Number(text);
  if (Number.isFinite(value) && value >= 0) return value;
  throw new InvalidArgumentError("It must be a number of at least 0.");
}

function parseNumber(option: Constraints, text: string): number {
  const value = text.trim() === "" ? NaN : Number(text);
  const constraint = findUnmetConstraint(option, value);
  if (constraint === undefined) return value;
  throw new InvalidArgumentError(`It must be ${constraint}.`);
}

function collectOverride(text: string, previous: Settings["overrides"] = {}): Settings["overrides"] {
  const override = parseOverride(text);
  if (override) return createOverrides([...Object.entries(previous), override]);
  throw new InvalidArgumentError(`It must be PATTERN=evict or PATTERN=wait. A pattern has ${PATTERN_FORM}.`);
}
