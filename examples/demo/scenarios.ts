import type { ContainerNodePoolNodeConfig } from "@cdktf/provider-google/lib/container-node-pool/index.js";
import type { TerraformStack } from "cdktf";
import { Handover, SafeNodePool } from "cdktf-keepers";
import { ACCOUNT_WITHOUT_ACCESS, type WorkloadSpec } from "../../test/fakes/kubernetes";
import { createPoolConfig, styles } from "../article/pools";

type Edit = ContainerNodePoolNodeConfig;

export interface Scenario {
  readonly title: string;
  readonly declare: (stack: TerraformStack, edit: Edit) => void;
  /** Declares the edited stack, if `declare` does not. */
  readonly declareEdited?: Scenario["declare"];
  readonly edit: Edit;
  /** Overrides of the default workload spec. */
  readonly pods?: Partial<WorkloadSpec>;
}

export function declareSafePool(stack: TerraformStack, edit: Edit): void {
  new SafeNodePool(stack, "dave", createPoolConfig(edit));
}

function declareSplitPools(stack: TerraformStack, edit: Edit): void {
  // Pods prove stable on each new pool in turn, so the default of 30 seconds would double the demo's duration.
  const handover = Handover.migrate({ formerly: ["dave"], stableSeconds: 10 });
  for (const id of ["front", "data"]) new SafeNodePool(stack, id, { ...createPoolConfig(edit), handover });
}

export const SCENARIOS: readonly Scenario[] = [
  {
    title: "A plain pool turns on spot",
    declare: (stack, edit) => styles.plain(stack, { dave: createPoolConfig(edit) }),
    edit: { spot: true },
  },
  {
    title: "A pool with create_before_destroy and hand-written keepers turns on spot",
    declare: (stack, edit) => styles.byHand(stack, { dave: createPoolConfig(edit) }),
    edit: { spot: true },
  },
  {
    title: "A SafeNodePool with no options turns on spot",
    declare: declareSafePool,
    edit: { spot: true },
  },
  {
    title: "The same pool is split into two",
    declare: declareSafePool,
    declareEdited: declareSplitPools,
    edit: {},
  },
  {
    title: "The same pool gets a node taint that its pods do not tolerate",
    declare: declareSafePool,
    edit: { taint: [{ key: "tier", value: "gold", effect: "NO_SCHEDULE" }] },
  },
  {
    title: "The same pool gets a service account on which its pods turn Ready, and then crash",
    declare: declareSafePool,
    edit: { serviceAccount: ACCOUNT_WITHOUT_ACCESS },
    pods: { hasProbe: false, crashAfterMs: 1500 },
  },
];
