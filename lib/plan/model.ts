// The evaluated parts of Terraform's JSON. Attribute values have no fixed schema, so they are read with `getAt`.

export type Attributes = Readonly<Record<string, unknown>>;

export function isObject(value: unknown): value is Attributes {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export type Side = "before" | "after";

/** An object's values before and after, with Terraform's marks of which are unknown or sensitive. */
export interface Difference {
  /** Absent from `resource_drift` in Terraform 1.0. */
  readonly address?: string;
  readonly deposed?: unknown;
  readonly change: {
    readonly before?: unknown;
    readonly after?: unknown;
    readonly after_unknown?: unknown;
    readonly before_sensitive?: unknown;
    readonly after_sensitive?: unknown;
  };
}

export interface ResourceChange extends Difference {
  readonly address: string;
  readonly previous_address?: unknown;
  readonly module_address?: string | null;
  readonly mode?: unknown;
  readonly type: string;
  readonly name?: string | null;
  readonly index?: unknown;
  readonly action_reason?: unknown;
  readonly change: Difference["change"] & {
    readonly actions: readonly string[];
    readonly importing?: unknown;
    readonly replace_paths?: readonly (readonly unknown[])[] | null;
  };
}

/** An action that the apply runs, since Terraform 1.14. */
export interface ActionInvocation {
  readonly address: string;
  readonly config_values?: unknown;
  readonly config_sensitive?: unknown;
  readonly config_unknown?: unknown;
}

export interface Checkable {
  readonly address: { readonly to_display: string };
  readonly status: string;
  readonly problems?: readonly { readonly message?: string | null }[] | null;
}

/** The parts of a plan or a state that `judgeChecks` reads. */
export interface Checked {
  readonly checks?: readonly (Checkable & { readonly instances?: readonly Checkable[] | null })[] | null;
  /** Terraform 1.2's form of `checks`. */
  readonly condition_results?:
    | readonly {
        readonly address: string;
        readonly result?: unknown;
        readonly unknown?: unknown;
        readonly error_message?: string | null;
      }[]
    | null;
  readonly errored?: boolean | null;
  readonly complete?: unknown;
  /** Set in HCP Terraform's redacted form. */
  readonly plan_format_version?: unknown;
  /** The state that a plan starts from, once refreshed. */
  readonly prior_state?: unknown;
}

/** A plan, as `terraform show -json` prints it. */
export interface Plan extends Checked {
  readonly resource_changes?: readonly ResourceChange[] | null;
  readonly resource_drift?: readonly Difference[] | null;
  readonly deferred_changes?: readonly unknown[] | null;
  readonly action_invocations?: readonly ActionInvocation[] | null;
  readonly timestamp?: unknown;
  readonly terraform_version?: unknown;
  readonly format_version?: unknown;
  readonly variables?: unknown;
  readonly output_changes?: unknown;
  readonly configuration?: unknown;
}
