// The types of the report that every command publishes.
import type { DetailedChange, DetailedRotation, Finding, Report } from "../../plan/report";
import type { Locate } from "../../terraform/project/locations";

/** A finding, or a diagnostic of `keepers validate`. */
export type AnyFinding = Finding<string>;

/** The result of `keepers migrate`. */
export interface Migration {
  readonly result: "rehearsed" | "moved" | "nothing" | "refused" | "back" | "stuck";
  /** Set with `--verify`: whether the pods have moved and the command has passed since. */
  readonly verified?: boolean;
  /** Set if that command ran after a rollback: whether it passed. */
  readonly rollbackVerified?: boolean;
  /** In the order in which they start. */
  readonly moves: readonly {
    workload: string;
    method: "evict" | "restart" | "wait" | "refuse";
    pods: number;
  }[];
}

export interface AnyReport extends Report<AnyFinding> {
  readonly changes?: readonly DetailedChange[];
  readonly rotations: readonly DetailedRotation[];
  readonly migration?: Migration;
  /** Set, with the verdict "fail", if a source could not be read. */
  readonly isIncomplete?: boolean;
}

export type Locatable = Pick<AnyFinding, "address" | "stack" | "plan" | "location">;

export interface ReportContext {
  readonly command: string;
  readonly strict: boolean;
  readonly colour: boolean;
  readonly locate?: Locate;
  /** The line from `formatDocsLink` that a failed report shows. */
  readonly docs?: string;
}
