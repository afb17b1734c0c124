// Validates the options of `Handover.migrate`. The provisioner validates a token's value at apply time.
import { Token } from "cdktf";
import {
  findUnmetConstraint,
  MIGRATION_OPTIONS,
  type MigrationOption,
  type OptionName,
} from "../../../contract/migration-options";
import { isOverrideMethod, isWorkloadPattern, PATTERN_FORM } from "../../../contract/migration-policy";
import { failCall, quoteValue } from "../../synth/problems";

export function failOption(problem: string): never {
  failCall(`Handover.migrate: ${problem}`, "handover");
}

export function validateMigrateOptions(options: Readonly<Partial<Record<OptionName, unknown>>>): void {
  if (!isNonIterableObject(options))
    failOption(`the options must be a plain object, but got ${quoteValue(options)}.`);
  rejectUnknownNames(options, [...MIGRATION_OPTIONS.map(({ name }) => name), "verify"]);

  const values = new Map<OptionName, unknown>();
  for (const option of MIGRATION_OPTIONS) {
    const value = options[option.name];
    if (value !== undefined) validateOption(option, value);
    if (!Token.isUnresolved(value)) values.set(option.name, value ?? option.default);
  }
  const soakMinutes = Number(values.get("soakMinutes"));
  const timeoutMinutes = Number(values.get("timeoutMinutes"));
  if (soakMinutes >= timeoutMinutes)
    failOption(
      `soakMinutes ${soakMinutes} must be less than timeoutMinutes ${timeoutMinutes}; raise timeoutMinutes.`,
    );
}

export function rejectUnknownNames(options: object, names: readonly string[], prefix = ""): void {
  const unknownName = Object.keys(options).find((name) => !names.includes(name));
  if (unknownName !== undefined)
    failOption(
      `unknown option ${quoteValue(prefix + unknownName)}; remove it, or use one of ${names.join(", ")}.`,
    );
}

function validateOption(option: MigrationOption, value: unknown): void {
  const { name, type } = option;
  if (type === "overrides") return validateOverrides(value);
  if (type === "pools") return validatePoolNames(name, value);
  if (type !== "boolean" && Token.isUnresolved(value)) return;
  if (value === "") failOption(`${name} is empty; set it, or omit it to use the default.`);
  const constraint = findUnmetConstraint(option, value);
  if (constraint === undefined) return;
  if (type === "boolean") failOption(`${name} must be ${constraint}, and cannot be a token.`);
  const received = typeof value === "number" ? value : quoteValue(value);
  failOption(`${name} ${received} must be ${constraint}; omit it to use ${quoteValue(option.default)}.`);
}

function validatePoolNames(optionName: string, names: unknown): void {
  if (Token.isUnresolved(names) && typeof names !== "string") return;
  const isName = (name: unknown): boolean =>
    typeof name === "string" && (Token.isUnresolved(name) || /^[a-z][a-z\d-]{0,39}$/.test(name));
  if (Array.isArray(names) && names.every(isName)) return;
  failOption(
    `${optionName} ${quoteValue(names)} must be a list of pools' names, in lower-case letters, digits and hyphens, such as ["dave"].`,
  );
}

function validateOverrides(overrides: unknown): void {
  const rejectToken = (value: unknown): void => {
    if (Token.isUnresolved(value))
      failOption(
        "overrides cannot hold a token, since the gate reads them from the plan; write * for the part that varies.",
      );
  };
  rejectToken(overrides);
  if (!isNonIterableObject(overrides))
    failOption(`overrides must be a plain object, such as { "EphemeralRunner ci/*": "wait" }.`);
  for (const [pattern, method] of Object.entries(overrides)) {
    [pattern, method].forEach(rejectToken);
    if (!isWorkloadPattern(pattern))
      failOption(
        `the pattern ${quoteValue(pattern)} in overrides cannot match any workload; use ${PATTERN_FORM}.`,
      );
    if (!isOverrideMethod(method))
      failOption(
        `the override of ${quoteValue(pattern)} is ${quoteValue(method)}, but must be "evict" or "wait".`,
      );
  }
}

export const isNonIterableObject = (value: unknown): value is object =>
  typeof value === "object" && value !== null && !(Symbol.iterator in value);
