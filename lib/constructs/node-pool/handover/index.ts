import type { IConstruct } from "constructs";
import type { PoolVariable } from "../../../contract/handover-command";
import { createExpr, raw } from "../../expression/expr";
import type { Node } from "../../expression/nodes";
import { STRING } from "../../expression/value-type";
import { types } from "../../expression/types";
import {
  insertHandover,
  localExec,
  type LocalExecOptions,
  renderProvisioner,
} from "../../lifecycle/provision";
import {
  BaseHandover,
  createCommandProvisioner,
  type HandoverCommandOptions,
} from "../../replacement/handover";
import { type Draft, findBlock } from "../../synth/draft";
import { type HandoverSpec, renderConstantVariables } from "./common";
import { type HandoverMigrateOptions, createMigrateSpec } from "./migrate";
import type { HandoverVerifyOptions } from "./verify";

export type { HandoverCommandOptions, HandoverMigrateOptions, HandoverVerifyOptions };

const POOL_ENVIRONMENT = renderConstantVariables({
  POOL_NAME: raw(types.string, "self.name"),
  POOL_CLUSTER: raw(types.string, "basename(self.cluster)"),
  POOL_LOCATION: raw(types.string, "self.location"),
  POOL_PROJECT: raw(types.string, "self.project"),
} satisfies Record<Exclude<PoolVariable, "POOL_BASE_NAME">, unknown>);

/**
 * What must succeed between creating a new pool and deleting the old one. If it fails, the new pool
 * becomes a tainted resource, and Terraform keeps the old one. It also runs when a pool is first created.
 */
export class Handover extends BaseHandover {
  /**
   * Moves each workload to the new pool at a rate that keeps it available. It succeeds only once all are as healthy
   * as before, on other nodes. Otherwise it rolls back and fails. It needs Node.js and nothing else.
   *
   * @example
   * Handover.migrate({ timeoutMinutes: 90, soakMinutes: 5 })
   */
  static migrate(options: HandoverMigrateOptions = {}): Handover {
    return new Handover(createMigrateSpec(options));
  }

  /**
   * Consent to delete the old pool as soon as the new one exists. Every pod on the old pool is terminated with it.
   */
  static none(): Handover {
    return new Handover({});
  }

  /**
   * Runs your own test in the project directory. It gets `POOL_NAME`, `POOL_BASE_NAME`, `POOL_CLUSTER`,
   * `POOL_LOCATION` and `POOL_PROJECT` in its environment. It is the one kind that `replaceSafely` takes too,
   * and there gets `RESOURCE_NAME`, `RESOURCE_BASE_NAME` and `RESOURCE_ID`.
   *
   * @example
   * Handover.command("./smoke-test.sh")
   */
  static command(command: string, options: HandoverCommandOptions = {}): Handover {
    return new Handover({ createProvisioner: createCommandProvisioner(command, options) });
  }

  private constructor(private readonly spec: HandoverSpec) {
    super();
  }

  /** @internal */
  get migrates(): boolean {
    return this.spec.formerly !== undefined;
  }

  /** @internal */
  get isNone(): boolean {
    return this.spec.createProvisioner === undefined;
  }

  /** @internal */
  get formerly(): readonly string[] {
    return this.spec.formerly ?? [];
  }

  /**
   * Call it when the pool is constructed, since it may add to the stack.
   * @internal
   */
  prepareStack(pool: IConstruct): void {
    this.spec.prepareStack?.(pool);
  }

  /** @internal */
  createProvisioner(draft: Draft): LocalExecOptions | undefined {
    return this.spec.createProvisioner?.(draft);
  }

  /** @internal */
  addToPool(draft: Draft, baseName: Node): void {
    const options = this.createProvisioner(draft);
    if (!options) return;
    const environment = { ...options.environment, POOL_BASE_NAME: createExpr<string>(baseName, STRING) };
    const block = renderProvisioner(draft, localExec({ ...options, environment }));
    block.environment = {
      ...this.spec.defaultEnvironment,
      ...findBlock(block, "environment"),
      ...POOL_ENVIRONMENT,
    };
    insertHandover(draft, block);
  }
}
