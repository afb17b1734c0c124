// The table of the migration's options. The construct's props and validation, the provisioner's environment and
// command, the flags of `keepers migrate` and every default derive from it.

/** How to move a workload's pods: evict them, or wait for them to terminate. */
export type OverrideMethod = "evict" | "wait";

export interface ValueTypes {
  readonly minutes: number;
  readonly seconds: number;
  readonly count: number;
  readonly boolean: boolean;
  readonly overrides: Readonly<Record<string, OverrideMethod>>;
  readonly pools: readonly string[];
  readonly string: string | undefined;
}

export interface OptionDefinition {
  readonly type: keyof ValueTypes;
  readonly default: ValueTypes[keyof ValueTypes];
  /** The provisioner's environment variable. It holds a duration in seconds. */
  readonly variable: `MIGRATE_${string}`;
  /** The flag's help. For a boolean, it describes the value that is not the default. */
  readonly description: string;
  /** By default, the option's name in kebab case. */
  readonly flag?: string;
  /** The gate needs the value, so the provisioner's command repeats it. */
  readonly isPolicy?: true;
  /** The duration cannot be 0. */
  readonly isPositive?: true;
  readonly choices?: readonly string[];
}

export type Constraints = Pick<OptionDefinition, "type" | "isPositive" | "choices">;

export const OPTIONS = {
  /**
   * The limit for the whole handover, including the wait for another migration to end. A rollback may take as long again.
   * @default 60
   */
  timeoutMinutes: {
    type: "minutes",
    default: 60,
    isPositive: true,
    variable: "MIGRATE_SECONDS",
    description: "the time limit for the whole migration",
  },
  /**
   * The limit for one replacement pod to become Ready. A crash loop, or an image that is missing or denied, fails sooner.
   * @default 10
   */
  podTimeoutMinutes: {
    type: "minutes",
    default: 10,
    isPositive: true,
    variable: "MIGRATE_POD_SECONDS",
    description: "the time limit for one new pod to become Ready",
  },
  /**
   * How long everything must stay healthy before the old pool is deleted.
   * @default 0
   */
  soakMinutes: {
    type: "minutes",
    default: 0,
    variable: "MIGRATE_SOAK_SECONDS",
    description: "how long every workload must stay healthy after the move",
  },
  /**
   * Gives a rolling restart to a Deployment that would lose its only Ready pod, or whose
   * PodDisruptionBudget allows no eviction. Two of its pods then run for a moment.
   * @default true
   */
  restartSingleReplicas: {
    type: "boolean",
    default: true,
    isPolicy: true,
    variable: "MIGRATE_RESTART",
    description: "evict a Deployment's only pod, instead of starting its replacement first",
  },
  /**
   * Also evict pods that no controller would recreate, as `kubectl drain --force` does.
   * @default false, so such a pod fails the handover
   */
  evictUnmanagedPods: {
    type: "boolean",
    default: false,
    isPolicy: true,
    variable: "MIGRATE_FORCE",
    description: "also evict pods that have no controller to recreate them",
  },
  /**
   * Consent to move any workload that may lose its last Ready pod, such as a StatefulSet of one pod. An `"evict"`
   * override is consent for one workload, and a workload that the cloud manages needs none.
   * @default false, so such a workload fails the handover before any pod has moved
   */
  allowDowntime: {
    type: "boolean",
    default: false,
    isPolicy: true,
    variable: "MIGRATE_ALLOW_DOWNTIME",
    description: "also move a workload that may lose its last Ready pod",
  },
  /**
   * How long a workload's first new pod must stay Ready, with no restart, before it counts as moved. A pod with
   * no readiness probe is Ready as soon as it starts, and may crash seconds later. The workload's
   * `minReadySeconds` applies if that is longer. This wait counts against no timeout, and 0 turns it off.
   * @default 30
   */
  stableSeconds: {
    type: "seconds",
    default: 30,
    isPolicy: true,
    variable: "MIGRATE_STABLE_SECONDS",
    description: "how long a workload's first new pod must stay Ready; 0 turns the wait off",
  },
  /**
   * How to move the workloads that match a pattern, in place of the method that the migration would choose:
   * `"evict"` evicts their pods, and `"wait"` waits for them to end or leave. A pattern has the form
   * `Kind namespace/name`, where `*` is any text. The first pattern that matches wins.
   * @default none
   * @example
   * { "EphemeralRunner ci/*": "wait", "Deployment shop/cache": "evict" }
   */
  overrides: {
    type: "overrides",
    default: {},
    isPolicy: true,
    flag: "override",
    variable: "MIGRATE_OVERRIDES",
    description: 'evict, or wait for, the pods of matching workloads, as in "Job ci/*=wait"; may be repeated',
  },
  /**
   * Earlier base names or full names of this pool, whose nodes are emptied too.
   * @default none
   */
  formerly: {
    type: "pools",
    default: [],
    variable: "MIGRATE_FORMERLY",
    description: "like --from, for an earlier name that may match no pool; may be repeated",
  },
  /**
   * A context in the kubeconfig of the machine that applies.
   * @default Google credentials, found as the provider finds them
   */
  kubeContext: {
    type: "string",
    default: undefined,
    variable: "MIGRATE_CONTEXT",
    description: "the kubeconfig context to use (default: the current one)",
  },
  /**
   * Which of the control plane's endpoints to use, without a `kubeContext`.
   * @default "auto": the DNS endpoint if it allows outside traffic, and otherwise the cluster's own address
   */
  endpoint: {
    type: "string",
    default: "auto",
    choices: ["auto", "dns", "private", "public"],
    variable: "MIGRATE_ENDPOINT",
    description: "which endpoint of the GKE control plane to use",
  },
} as const satisfies Record<string, OptionDefinition>;

type Options = typeof OPTIONS;
export type OptionName = keyof Options;
type FieldName<Name> = Name extends `${infer Stem}${"Minutes" | "Seconds"}` ? `${Stem}Ms` : Name;

/** The values of some options, with durations in milliseconds: `soakMinutes` becomes `soakMs`. */
export type Settings<Names extends OptionName = OptionName> = {
  readonly [Name in Names as FieldName<Name>]: ValueTypes[Options[Name]["type"]];
};

/** The options of `Handover.migrate`, except `verify`. Each prop has the doc comment of its row. */
export type MigrationProps = {
  readonly [Name in keyof Options]?: Options[Name] extends { choices: readonly (infer Choice)[] }
    ? Choice
    : ValueTypes[Options[Name]["type"]];
};

export type PolicyOptionName = {
  [Name in OptionName]: Options[Name] extends { isPolicy: true } ? Name : never;
}[OptionName];

export interface MigrationOption<Name extends OptionName = OptionName> extends OptionDefinition {
  readonly name: Name;
}

export const MIGRATION_OPTIONS: readonly MigrationOption[] = Object.entries(OPTIONS).map(
  ([name, definition]) => ({ ...definition, name: name as OptionName }),
);

export const POLICY_OPTIONS = MIGRATION_OPTIONS.filter(
  (option): option is MigrationOption<PolicyOptionName> => option.isPolicy === true,
);

export const isDuration = ({ type }: Constraints): boolean => type === "minutes" || type === "seconds";

export const getSecondsPerUnit = ({ type }: OptionDefinition): number => (type === "minutes" ? 60 : 1);

export const getFieldName = ({ name }: MigrationOption): string => name.replace(/(Minutes|Seconds)$/, "Ms");

/** `getValue` returns an option's value in its documented unit, or undefined for its default. */
export function createSettings<Name extends OptionName>(
  options: readonly MigrationOption<Name>[],
  getValue: (option: MigrationOption<Name>) => unknown,
): Settings<Name> {
  const entries = options.map((option) => {
    const value = getValue(option) ?? option.default;
    const milliseconds = Math.round(Number(value) * getSecondsPerUnit(option) * 1000);
    return [getFieldName(option), isDuration(option) ? milliseconds : value];
  });
  return Object.fromEntries(entries) as Settings<Name>;
}

/** Describes the constraint that `value` violates, if `option` is a number, a boolean or a choice. */
export function findUnmetConstraint(option: Constraints, value: unknown): string | undefined {
  const { type, isPositive, choices } = option;
  if (isDuration(option)) {
    const isValid = Number.isFinite(value) && (isPositive ? Number(value) > 0 : Number(value) >= 0);
    return isValid ? undefined : `a number ${isPositive ? "above" : "of at least"} 0`;
  }
  if (type === "count")
    return Number.isInteger(value) && Number(value) >= 0 ? undefined : "an integer of at least 0";
  if (type === "boolean") return typeof value === "boolean" ? undefined : "true or false";
  if (!choices || choices.includes(value as string)) return undefined;
  return `one of ${choices.map((choice) => `"${choice}"`).join(", ")}`;
}
