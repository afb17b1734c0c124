import { relative, resolve, sep } from "node:path";
import { App } from "cdktf";
import { toNode } from "../expression/lift";
import { getLiteralText } from "../expression/nodes";
import { insertHandover, localExec, type LocalExecOptions, renderProvisioner } from "../lifecycle/provision";
import type { Draft } from "../synth/draft";
import { failCall, quoteValue } from "../synth/problems";

/** What must succeed between creating a resource and deleting the one that it replaces. Created by `Handover`. */
export abstract class BaseHandover {
  /** Makes the type nominal. */
  declare private readonly brand: never;

  /**
   * Whether it migrates pods, which requires a node pool.
   * @internal
   */
  abstract readonly migrates: boolean;

  /** @internal */
  abstract createProvisioner(draft: Draft): LocalExecOptions | undefined;
}

/** A handover is a create-time provisioner, because Terraform keeps the old object when one of those fails. */
export function addHandover(
  draft: Draft,
  options: LocalExecOptions | undefined,
  variables: LocalExecOptions["environment"],
): void {
  if (!options) return;
  const provisioner = localExec({ ...options, environment: { ...options.environment, ...variables } });
  insertHandover(draft, renderProvisioner(draft, provisioner));
}

export interface HandoverCommandOptions {
  /**
   * Variables in addition to the `POOL_` or `RESOURCE_` ones. A token of the resource itself reads the new object.
   * @default none
   */
  readonly environment?: LocalExecOptions["environment"];
  /** @default ["/bin/sh", "-c"], or ["cmd", "/C"] on Windows */
  readonly interpreter?: readonly string[];
}

/** Checks the arguments of `Handover.command`, and returns the function that builds its provisioner. */
export function createCommandProvisioner(
  command: string,
  { environment = {}, interpreter }: HandoverCommandOptions,
): (draft: Draft) => LocalExecOptions {
  checkCommand(command, "Handover.command");
  return (draft) => ({ command, environment, interpreter, workingDir: getProjectDirectory(draft) });
}

/** `subject` names the argument in the error. */
export function checkCommand(command: string | undefined, subject: string): void {
  if (command != null && getLiteralText(toNode(command))?.trim()) return;
  failCall(
    `${subject} takes fixed text, not ${quoteValue(command)}; pass a token as environment: { NAME: token }, and read "$NAME".`,
    "handover",
  );
}

/**
 * The project directory, relative to the stack directory, where Terraform runs. It is undefined if `outdir` is
 * outside the project, since the path would then be machine-specific.
 */
export function getProjectDirectory({ element }: Draft): string | undefined {
  const stackDirectory = resolve(App.of(element).outdir, "stacks", element.cdktfStack.node.id);
  const segments = relative(stackDirectory, process.cwd()).split(sep);
  return segments.every((step) => step === "..") ? segments.join("/") : undefined;
}
