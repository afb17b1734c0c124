// The records of a rolling restart. Kubernetes copies a Deployment's annotations to its ReplicaSet, and `kubectl rollout
// undo` copies them back, long after the restart. So a record applies only while its temporary values are set.
import type { RestartRecord, RollingUpdate, Rollout, TemporaryField } from "../../scheduler/objects";
import { getTemporaryStrategy } from "../../scheduler/workloads/restart";
import type { V1ObjectMeta } from "./api-types";
import { ownsSpecField, parseJsonAnnotation } from "./metadata";

/** The annotations in which a migration records a restart, and the Deployment's original strategy. */
export const RESTART_RECORD = "cdktf-keepers/restart";
export const ORIGINAL_STRATEGY = "cdktf-keepers/rolling-update";

/** The API server derives it from the User-Agent, which is the same in every release. */
const FIELD_MANAGER = "cdktf-keepers";

interface MetadataFields {
  readonly "f:metadata"?: { readonly "f:annotations"?: Readonly<Record<string, unknown>> };
}

export function withDefaults(rollingUpdate: Partial<RollingUpdate> = {}): RollingUpdate {
  const { maxSurge = "25%", maxUnavailable = "25%" } = rollingUpdate;
  return { maxSurge, maxUnavailable };
}

export function parseRestartRecords(
  metadata: V1ObjectMeta,
  rollingUpdate: RollingUpdate | undefined,
  minReadySeconds: number,
): Pick<Rollout, "hasRecords" | "restart" | "originalRollingUpdate"> {
  const record = parseJsonAnnotation<RestartRecord>(metadata, RESTART_RECORD);
  const restart = typeof record?.restartedAt === "string" ? (record as RestartRecord) : undefined;
  const strategyRecord = parseJsonAnnotation<RollingUpdate>(metadata, ORIGINAL_STRATEGY);
  const original = strategyRecord && withDefaults(strategyRecord);

  const isSet = new Map<TemporaryField, boolean>();
  if (original) {
    const { maxSurge, maxUnavailable } = getTemporaryStrategy(original);
    isSet.set(
      "strategy",
      rollingUpdate?.maxSurge === maxSurge && rollingUpdate.maxUnavailable === maxUnavailable,
    );
  }
  if (restart?.minReadySeconds)
    isSet.set("minReadySeconds", restart.minReadySeconds.borrowed === minReadySeconds);
  const isStale = isStaleCopy(metadata, restart ? RESTART_RECORD : ORIGINAL_STRATEGY, isSet);
  return {
    hasRecords: restart !== undefined || original !== undefined,
    restart: isStale ? undefined : restart,
    originalRollingUpdate: isSet.get("strategy") && !isStale ? original : undefined,
  };
}

const ownsAnnotation = ({ fieldsV1 }: { fieldsV1?: object }, key: string): boolean =>
  (fieldsV1 as MetadataFields | undefined)?.["f:metadata"]?.["f:annotations"]?.[`f:${key}`] !== undefined;

/**
 * The owner may have chosen a value that equals a temporary one. So a record that another field manager wrote applies
 * only if that manager wrote each temporary value too, as a restore from a backup does.
 */
function isStaleCopy(
  { managedFields = [] }: V1ObjectMeta,
  annotation: string,
  isSet: ReadonlyMap<TemporaryField, boolean>,
): boolean {
  const writer = managedFields.find((entry) => ownsAnnotation(entry, annotation));
  if (!writer || writer.manager === FIELD_MANAGER) return false;
  return isSet.size === 0 || [...isSet].some(([field, isEqual]) => !isEqual || !ownsSpecField(writer, field));
}
