import { join } from "node:path";
import { AssetType, TerraformAsset, TerraformStack, Token } from "cdktf";
import type { IConstruct } from "constructs";
import { type MigrateVariable, UNKNOWN_NAME, formatMigrateCommand } from "../../../contract/handover-command";
import {
  createSettings,
  MIGRATION_OPTIONS,
  type MigrationOption,
  type MigrationProps,
  type OptionName,
  POLICY_OPTIONS,
} from "../../../contract/migration-options";
import { expr, createExpr, raw } from "../../expression/expr";
import { toNode } from "../../expression/lift";
import { createCall, createLiteral } from "../../expression/nodes";
import { STRING } from "../../expression/value-type";
import { types } from "../../expression/types";
import type { LocalExecOptions } from "../../lifecycle/provision";
import { type HandoverSpec, renderConstantVariables } from "./common";
import { installPeerVariables } from "./peers";
import { validateMigrateOptions } from "./validate-options";
import { createVerifyVariables, type HandoverVerifyOptions } from "./verify";

export interface HandoverMigrateOptions extends MigrationProps {
  /**
   * Your own check of the service. It must pass before the move, at the canary, during the move and at its end.
   * Otherwise the migration rolls back. A string is short for `{ command }`.
   * @default none, so only the pods' status counts
   * @example
   * { command: "./smoke-test.sh", environment: { URL: url } }
   */
  readonly verify?: string | HandoverVerifyOptions;
}

/** The new pool's node count for each zone, times its zones. */
const STARTING_NODES =
  "max(coalesce(self.initial_node_count, 0), coalesce(self.node_count, 0)) * max(try(length(self.node_locations), 1), 1)";

const CONFIG_FIELDS = {
  labels: "labels",
  taints: "taint",
  machineType: "machine_type",
  imageType: "image_type",
  spot: "spot",
  preemptible: "preemptible",
};

/** Provider 6 lacks this block. The parentheses keep Terraform from checking the path against the schema. */
const ARM_TAINT = "try((self.node_config[0]).taint_config[0].architecture_taint_behavior, null)";

/** The new pool as GKE's API describes it, for a rehearsal that has no node to look at and no Google credentials. */
const POOL_SPEC = `jsonencode({ ${[
  "locations = try(self.node_locations, null)",
  "autoscaling = try({ enabled = true, maxNodeCount = self.autoscaling[0].max_node_count, totalMaxNodeCount = self.autoscaling[0].total_max_node_count }, null)",
  `config = { ${Object.entries(CONFIG_FIELDS)
    .map(([key, field]) => `${key} = try(self.node_config[0].${field}, null)`)
    .join(", ")}, accelerators = null, taintConfig = { architectureTaintBehavior = ${ARM_TAINT} } }`,
].join(", ")} })`;

type VariableValue = NonNullable<LocalExecOptions["environment"]>[string];

const DEFAULT_ENVIRONMENT = renderConstantVariables({
  ...({
    MIGRATE_NODES: raw(types.number, STARTING_NODES),
    MIGRATE_POOL: raw(types.string, POOL_SPEC),
  } satisfies Record<MigrateVariable, unknown>),
  ...createVariables(MIGRATION_OPTIONS, (option) => option.default),
});

export function createMigrateSpec(options: HandoverMigrateOptions): HandoverSpec {
  validateMigrateOptions(options);
  const { formerly = [], verify } = options;
  const getVerifyVariables = verify === undefined ? undefined : createVerifyVariables(verify);
  // Read now, so that a later edit to the caller's object cannot make the command and the variables disagree.
  const values = new Map<OptionName, unknown>(
    MIGRATION_OPTIONS.map(({ name, default: defaultValue }) => [name, options[name] ?? defaultValue]),
  );
  const policy = createSettings(POLICY_OPTIONS, ({ name }) =>
    Token.isUnresolved(values.get(name)) ? undefined : values.get(name),
  );
  const command = formatMigrateCommand(listKnownNames(formerly), policy, verify !== undefined);
  const environment = createVariables(
    MIGRATION_OPTIONS.filter(({ name }) => options[name] !== undefined),
    ({ name }) => values.get(name),
  );
  return {
    formerly,
    defaultEnvironment: DEFAULT_ENVIRONMENT,
    prepareStack(pool) {
      ensureProgramAsset(pool);
      if ("MIGRATE_FORMERLY" in environment) installPeerVariables(TerraformStack.of(pool));
    },
    createProvisioner: (draft) => ({
      command,
      interpreter: ["node", ensureProgramAsset(draft.element).path],
      environment: { ...environment, ...getVerifyVariables?.(draft) },
    }),
  };
}

function createVariables(
  options: readonly MigrationOption[],
  getValue: (option: MigrationOption) => unknown,
): Record<string, VariableValue> {
  return Object.fromEntries(
    options.map((option) => [option.variable, toVariableValue(option, getValue(option))]),
  );
}

function toVariableValue({ type }: MigrationOption, value: unknown): VariableValue {
  switch (type) {
    case "minutes":
      return Token.isUnresolved(value)
        ? expr(value as number)
            .times(60)
            .ceil()
        : Math.ceil(Number(value) * 60);
    case "seconds":
    case "count":
    case "string":
      return (value ?? "") as number | string;
    case "boolean":
    case "overrides":
      return JSON.stringify(value);
    case "pools":
      return joinPoolNames(value as readonly string[]);
  }
}

/** No pool's name contains a space. */
function joinPoolNames(names: readonly string[]): VariableValue {
  return [names, ...Array.from(names)].some((value) => Token.isUnresolved(value))
    ? createExpr<string>(createCall("join", createLiteral(" "), createCall("compact", toNode(names))), STRING)
    : names.join(" ");
}

/** The names as the provisioner's command shows them, where a token cannot go. */
const listKnownNames = (names: readonly string[]): string[] =>
  Token.isUnresolved(names)
    ? [UNKNOWN_NAME]
    : names.map((name) => (Token.isUnresolved(name) ? UNKNOWN_NAME : name));

/** The bundled program, which cdktf copies into the stack's directory. A stack has it once. */
function ensureProgramAsset(construct: IConstruct): TerraformAsset {
  const stack = TerraformStack.of(construct);
  const id = "cdktf-keepers-migration";
  // This relative path is right both from lib/ and from dist/.
  const path = join(__dirname, "../../../../dist/migration/keepers-migrate.cjs");
  const existingAsset = stack.node.tryFindChild(id) as TerraformAsset | undefined;
  return existingAsset ?? new TerraformAsset(stack, id, { path, type: AssetType.FILE });
}
