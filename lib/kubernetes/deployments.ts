// A rolling restart, with its temporary fields. The same patch records on the Deployment how to undo it.
import { quote } from "shell-quote";
import type { Controller, RestartRecord } from "../scheduler/objects";
import type { Problem } from "../scheduler/problem";
import {
  getOriginalMinReadySeconds,
  getOriginalStrategy,
  getTemporaryFields,
  listTemporaryFields,
} from "../scheduler/workloads/restart";
import { parseWorkloadKey } from "../scheduler/workloads/workload";
import type { ApiClient } from "./api-client";
import type { V1Deployment } from "./parse/api-types";
import { RESTARTED_AT } from "./parse/controllers";
import { ORIGINAL_STRATEGY, RESTART_RECORD } from "./parse/restart-records";

/** A rollout that was started by a restart, or by undoing one. */
export interface StartedRollout {
  /** Set only for a restart. */
  readonly restartedAt?: string;
  /** A snapshot shows the rollout once the Deployment has reached this generation. */
  readonly generation: number;
}

const createTemplatePatch = (restartedAt: string | undefined): object => ({
  metadata: { annotations: { [RESTARTED_AT]: restartedAt ?? null } },
});

/** As `kubectl rollout restart` does, but no old pod stops before its replacement has been Ready for `stableMs`. */
export async function restartDeployment(
  api: ApiClient,
  deployment: Controller,
  stableMs: number,
): Promise<StartedRollout> {
  const { rollout } = deployment;
  const { strategy, minReadySeconds: temporary } = getTemporaryFields(deployment, stableMs);
  const original = getOriginalMinReadySeconds(deployment);
  const restartedAt = new Date(api.service.clock.now()).toISOString();
  // If this restart supersedes an unfinished one, the serving pods predate both.
  const superseded = rollout?.isUnfinished ? rollout.restart : undefined;
  const record: RestartRecord = {
    restartedAt,
    previousRestartedAt: superseded ? superseded.previousRestartedAt : rollout?.restartedAt,
    templateHash: rollout?.templateHash ?? "",
    minReadySeconds: temporary === undefined ? undefined : { own: original, borrowed: temporary },
  };
  const restored = createRestorePatch(deployment).spec;
  const generation = await patchDeployment(api, deployment, {
    metadata: {
      annotations: {
        [RESTART_RECORD]: JSON.stringify(record),
        [ORIGINAL_STRATEGY]: strategy ? JSON.stringify(getOriginalStrategy(deployment)) : null,
      },
    },
    spec: {
      template: createTemplatePatch(restartedAt),
      strategy: strategy ? { rollingUpdate: strategy } : restored.strategy,
      minReadySeconds: temporary ?? restored.minReadySeconds,
    },
  });
  return { restartedAt, generation };
}

/** Restores the template from before a restart, so the Deployment returns to its previous ReplicaSet. */
export async function undoRestart(api: ApiClient, deployment: Controller): Promise<StartedRollout> {
  const template = createTemplatePatch(deployment.rollout?.restart?.previousRestartedAt);
  return { generation: await patchDeployment(api, deployment, { spec: { template } }) };
}

/** Deletes the records, and restores each field that still has its temporary value. */
function createRestorePatch(deployment: Controller): {
  metadata: object;
  spec: { strategy?: object; minReadySeconds?: number | null };
} {
  const rollingUpdate = deployment.rollout?.originalRollingUpdate;
  const minReadySeconds = getOriginalMinReadySeconds(deployment);
  return {
    metadata: { annotations: { [RESTART_RECORD]: null, [ORIGINAL_STRATEGY]: null } },
    spec: {
      strategy: rollingUpdate && { rollingUpdate },
      minReadySeconds: minReadySeconds === deployment.minReadySeconds ? undefined : minReadySeconds || null,
    },
  };
}

/** Restores the fields that a restart changed. During a rollout, that could stop a Ready pod. */
export async function restoreFields(api: ApiClient, deployment: Controller): Promise<void> {
  await patchDeployment(api, deployment, createRestorePatch(deployment));
}

/** The finding `strategy-unrestored`, or undefined if no field has a temporary value. */
export function describeTemporaryFields(deployment: Controller): Problem | undefined {
  const fields = listTemporaryFields(deployment).join(" and ");
  if (!fields) return undefined;
  const [, namespace, name] = parseWorkloadKey(deployment.key);
  const patch = JSON.stringify(createRestorePatch(deployment));
  const command = quote([
    "kubectl",
    "patch",
    "deployment",
    name,
    "-n",
    namespace,
    "--type",
    "merge",
    "-p",
    patch,
  ]);
  return {
    subject: deployment.key,
    reason: `keeps the temporary ${fields} of a rolling restart, since a restore during its unfinished rollout could have stopped a Ready pod`,
    fix: `once that rollout is finished or undone, run ${command} to restore the original ${fields}`,
  };
}

/** Returns the Deployment's new generation, or 0 if it does not exist. */
export async function patchDeployment(api: ApiClient, { key }: Controller, body: object): Promise<number> {
  const [, namespace, name] = parseWorkloadKey(key);
  const path = `/apis/apps/v1/namespaces/${namespace}/deployments/${name}`;
  const patched = await api.requestJsonIfFound<V1Deployment>({ method: "PATCH", path, body });
  return patched?.metadata?.generation ?? 0;
}
