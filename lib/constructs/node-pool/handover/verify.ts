// The `verify` option of `Handover.migrate`: its validation, and the provisioner's variable that holds it.
import { Token } from "cdktf";
import { findUnmetConstraint } from "../../../contract/migration-options";
import {
  type EncodedVerify,
  VERIFY_OPTIONS,
  VERIFY_VARIABLE,
  type VerifyOption,
} from "../../../contract/verify-options";
import { createExpr } from "../../expression/expr";
import { toNode } from "../../expression/lift";
import { createCall, createCode, createLiteral, createRecord, type Node } from "../../expression/nodes";
import { STRING } from "../../expression/value-type";
import type { LocalExecOptions } from "../../lifecycle/provision";
import { checkCommand, getProjectDirectory } from "../../replacement/handover";
import type { Draft } from "../../synth/draft";
import { quoteValue } from "../../synth/problems";
import { failOption, isNonIterableObject, rejectUnknownNames } from "./validate-options";

export interface HandoverVerifyOptions {
  /** A shell command that exits with 0 while the service works. It runs as that of `Handover.command` does. */
  readonly command: string;
  /**
   * Variables in addition to the `POOL_` and `VERIFY_` ones. A value may be a token.
   * @default none
   */
  readonly environment?: LocalExecOptions["environment"];
  /**
   * The pause between two runs.
   * @default 10
   */
  readonly intervalSeconds?: number;
  /**
   * A run that takes longer is killed, with its children, and has failed.
   * @default 60
   */
  readonly timeoutSeconds?: number;
  /**
   * How many runs may fail in the whole migration. No further pod moves until the next run passes.
   * @default 0
   */
  readonly failureLimit?: number;
}

const FIELD_NAMES = ["command", "environment", ...VERIFY_OPTIONS.map(({ name }) => name)];

/** Validates `verify`, and returns the function that builds its variables. */
export function createVerifyVariables(
  verify: string | HandoverVerifyOptions,
): (draft: Draft) => LocalExecOptions["environment"] {
  const options = typeof verify === "string" ? { command: verify } : verify;
  if (!isNonIterableObject(options))
    failOption(`verify must be a command or { command, … }, but got ${quoteValue(options)}.`);
  rejectUnknownNames(options, FIELD_NAMES, "verify.");
  checkCommand(options.command, "Handover.migrate: verify.command");
  const environment = readEnvironment(options);
  const fields = {
    ...Object.fromEntries(VERIFY_OPTIONS.map((option) => [option.name, readNumber(options, option)])),
    command: toNode(options.command),
    environment: createRecord(Object.fromEntries(environment)),
    isSecret: createRecord(Object.fromEntries(environment.flatMap(createSecretEntry))),
  } satisfies Partial<Record<keyof EncodedVerify, Node>>;
  return (draft) => {
    const record = createRecord({ ...fields, directory: createLiteral(getProjectDirectory(draft) ?? ".") });
    return { [VERIFY_VARIABLE]: createExpr<string>(createCall("jsonencode", record), STRING) };
  };
}

function readNumber(options: HandoverVerifyOptions, option: VerifyOption): Node {
  const { [option.name]: value = option.default } = options;
  const constraint = Token.isUnresolved(value) ? undefined : findUnmetConstraint(option, value);
  if (constraint === undefined) return toNode(value);
  const received = typeof value === "number" ? value : quoteValue(value);
  failOption(`verify.${option.name} ${received} must be ${constraint}; omit it to use ${option.default}.`);
}

function readEnvironment({ environment = {} }: HandoverVerifyOptions): [string, Node][] {
  if (!isNonIterableObject(environment) || Token.isUnresolved(environment))
    failOption("verify.environment must be a plain object, such as { URL: url }. Its values may be tokens.");
  return Object.entries(environment).map(([name, value]) => {
    if (Token.isUnresolved(name) || !/^[^=\0]+$/.test(name))
      failOption(`the name ${quoteValue(name)} in verify.environment must be fixed text with no "=".`);
    const node = toNode(value ?? null);
    if (node.kind === "tuple" || node.kind === "object")
      failOption(`verify.environment.${name} must be a string or a number; pass JSON.stringify(value).`);
    return [name, node];
  });
}

/**
 * Terraform's error for a failed provisioner has its output, secrets included, so the migration must redact them.
 * Before Terraform 1.8, which added `issensitive`, every token counts as a secret.
 */
function createSecretEntry([name, value]: [string, Node]): [string, Node][] {
  if (value.kind === "literal") return [];
  return [
    [name, createCode`try(issensitive(${value}), true) || try(ephemeralasnull(${value}) == null, false)`],
  ];
}
