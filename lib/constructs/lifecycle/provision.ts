import { type SSHProvisionerConnection, TerraformResource, type WinrmProvisionerConnection } from "cdktf";
import type { IConstruct } from "constructs";
import { withDeferredAddress } from "../conditions/address";
import { rejectUnindexedReads } from "../conditions/instance-reads";
import { type JsonObject, mapStrings, toList } from "../expression/json";
import { isPlainObject, toNode } from "../expression/lift";
import type { Node } from "../expression/nodes";
import type { Operand } from "../expression/operand";
import { listTemplateReferences } from "../expression/syntax";
import { amendElement } from "../synth/amend";
import { appendItems, type Draft } from "../synth/draft";
import { checkConstruct, failSynth, failCall, withErrorContext } from "../synth/problems";
import { installLifecycleGuards } from "./guards";

export interface ProvisionerOptions {
  /**
   * "destroy" is a synth error under `create_before_destroy`, where a replacement would skip the provisioner.
   * @default "create", and "destroy" in `Removed`
   */
  readonly when?: "create" | "destroy";
  /** @default "fail", which leaves a new resource tainted */
  readonly onFailure?: "fail" | "continue";
}

export interface LocalExecOptions extends ProvisionerOptions {
  /**
   * Its text reaches the shell unchanged, `${…}` included. Pass values through `environment`, which needs no
   * quoting.
   */
  readonly command: Operand<string>;
  /** @default none */
  readonly environment?: Readonly<Record<string, Operand<string> | Operand<number>>>;
  /** @default Terraform's working directory */
  readonly workingDir?: Operand<string>;
  /** @default ["/bin/sh", "-c"], or ["cmd", "/C"] on Windows */
  readonly interpreter?: readonly string[];
  /**
   * Prevents Terraform from printing the command.
   * @default false
   */
  readonly quiet?: boolean;
}

export interface RemoteOptions extends ProvisionerOptions {
  /** @default the resource's own `connection` */
  readonly connection?: SSHProvisionerConnection | WinrmProvisionerConnection;
}

type ExactlyOne<T> = {
  [K in keyof T]: Pick<T, K> & { readonly [Other in Exclude<keyof T, K>]?: never };
}[keyof T];

export type RemoteExecOptions = RemoteOptions &
  ExactlyOne<{
    readonly inline: readonly string[];
    readonly script: string;
    readonly scripts: readonly string[];
  }>;

export type FileOptions = RemoteOptions & { readonly destination: string } & ExactlyOne<{
    readonly source: string;
    readonly content: string;
  }>;

/** Created by `localExec`, `remoteExec` or `file`. */
export interface Provisioner {
  readonly type: "local-exec" | "remote-exec" | "file";
  readonly body: Node;
}

/** Runs a command on the machine that runs Terraform. */
export function localExec(options: LocalExecOptions): Provisioner {
  return createProvisioner("local-exec", options, ["command"]);
}

/** Runs commands or scripts on the resource, over SSH or WinRM. */
export function remoteExec(options: RemoteExecOptions): Provisioner {
  return createProvisioner("remote-exec", options, ["inline", "script", "scripts"]);
}

/** Copies a file, a directory or a string to the resource, over SSH or WinRM. */
export function file(options: FileOptions): Provisioner {
  return createProvisioner("file", options, ["source", "content"]);
}

function createProvisioner(
  type: Provisioner["type"],
  { connection, ...options }: RemoteOptions,
  sources: string[],
): Provisioner {
  if (sources.filter((name) => Reflect.get(options, name) !== undefined).length !== 1) {
    failCall(`A ${type} provisioner takes exactly one of: ${sources.join(", ")}.`, "keepers");
  }
  const body = toSnakeCaseKeys({ ...options, connection: connection && toSnakeCaseKeys(connection) });
  return { type, body: toNode(body) };
}

function toSnakeCaseKeys(options: object): object {
  return Object.fromEntries(
    Object.entries(options).map(([key, value]) => [key.replace(/[A-Z]/g, "_$&").toLowerCase(), value]),
  );
}

/**
 * Adds provisioners after a resource's existing ones, and after its handover. `self` is the instance that is being provisioned.
 *
 * @example
 * provision(pool, (self) => [localExec({ command: 'echo "$POOL"', environment: { POOL: self.name } })]);
 */
export function provision<R extends TerraformResource>(
  resource: R,
  provisioners: (self: R) => readonly Provisioner[],
): void {
  checkConstruct(resource, "provision", "keepers");
  if (!TerraformResource.isTerraformResource(resource))
    failSynth(resource, "provision() takes a resource, since nothing else has provisioners.", "keepers");
  const buildList = (): readonly Provisioner[] => withDeferredAddress(resource, () => provisioners(resource));
  const list = withErrorContext(resource, buildList, "keepers");
  checkProvisioners(resource, list);
  amendElement(resource, (draft) => addProvisioners(draft, list), "keepers");
  rejectUnindexedReads(resource, () => list.map(({ body }) => body), "keepers");
  installLifecycleGuards(resource);
}

export function checkProvisioners(construct: IConstruct, input: unknown): void {
  if (Array.isArray(input) && input.every((item) => isPlainObject(item) && "body" in item)) return;
  const problem = "provisioners must be a list of what localExec(…), remoteExec(…) and file(…) return.";
  failSynth(construct, problem, "keepers");
}

/** How many provisioners `provision` has added to the end of each draft's list. */
const addedCounts = new WeakMap<Draft, number>();

function addProvisioners(draft: Draft, provisioners: readonly Provisioner[]): void {
  for (const provisioner of provisioners)
    appendProvisioner(draft, draft.block, provisioner.type, renderProvisioner(draft, provisioner));
  addedCounts.set(draft, (addedCounts.get(draft) ?? 0) + provisioners.length);
}

/** Adds a handover's `local-exec` block after cdktf's own provisioners, and before those of `provision`. */
export function insertHandover(draft: Draft, block: JsonObject): void {
  const provisioners = toList(draft.block.provisioner);
  const index = provisioners.length - (addedCounts.get(draft) ?? 0);
  draft.block.provisioner = provisioners.toSpliced(index, 0, { "local-exec": block });
}

export function renderProvisioner(draft: Draft, { body }: Provisioner): JsonObject {
  return draft.withSelf(draft.renderNode(body)) as JsonObject;
}

/** Adds a provisioner to a `resource` or `removed` block. */
export function appendProvisioner(
  draft: Draft,
  parent: JsonObject,
  type: Provisioner["type"],
  block: JsonObject,
): void {
  if (block.when === "destroy") mapStrings(block, (text) => checkReadableAtDestroy(draft, text));
  if (type !== "local-exec" && !block.connection && !parent.connection) {
    failSynth(
      draft.element,
      `a ${type} provisioner needs a connection; set connection on the provisioner or on the resource.`,
    );
  }
  appendItems(parent, "provisioner", [{ [type]: block }]);
}

function checkReadableAtDestroy({ element }: Draft, text: string): string {
  const invalidReference = listTemplateReferences(text).find(
    (name) => !/^(self|each\.key|count\.index|(path|terraform)\..*)$/.test(name),
  );
  if (invalidReference)
    failSynth(
      element,
      `a destroy-time provisioner can read only self, not ${invalidReference}; keep the value in an attribute of the resource.`,
    );
  return text;
}
