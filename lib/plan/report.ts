// The types of a report, which are also the schema of `--format json`.
import type { FindingId } from "./finding-ids";

/** An error fails the gate. A warning fails it only under `strict`. */
export type Level = "error" | "warning";

/** Where an entry of a report comes from. */
export interface Origin {
  /** Set when the plan is that of a named stack. */
  readonly stack?: string;
  /** Set when several saved plans are evaluated: the file, and which plan in it. */
  readonly plan?: string;
}

/** A problem with a plan, and what to do about it. */
export interface Finding<Id extends string = FindingId> extends Origin {
  readonly id: Id;
  readonly level: Level;
  /** The address of the resource or check, or "plan" for the plan as a whole. */
  readonly address: string;
  /** What will happen and why, in full sentences. It holds no sensitive value. */
  readonly message: string;
  /** The command to run or the field to change. It is printed after "Fix: ", so it starts in lower case. */
  readonly fix: string;
  /** Set when the finding is about a line of the project, and not about a part of the plan. */
  readonly location?: { readonly file: string; readonly line: number };
  /** Set when a waiver covers the finding, which then fails nothing. */
  readonly waived?: { readonly reason: string };
}

/** One reason for a replacement. */
export interface Cause {
  readonly kind:
    | "keeper"
    | "attribute"
    | "drift"
    | "tainted"
    | "requested"
    | "not-adopted"
    | "suffix"
    | "trigger"
    | "unfinished";
  /** The keeper or attribute, or a word for the event. */
  readonly name: string;
  /** The old and new values, as text that holds no secret. */
  readonly before?: string;
  readonly after?: string;
  readonly note?: string;
}

/** One of the pools that the retry of a rotation deletes. */
export interface OldPool {
  readonly name: string;
  /** Absent if the plan does not show it. */
  readonly nodes?: number;
  /** Whether it is a tainted resource: its create or handover failed. */
  readonly tainted: boolean;
}

/** How many nodes a pool has, in all its zones, as it rotates. */
export interface NodeCounts {
  readonly before: number;
  /** The old and the new together, or 0 if the old are deleted first. */
  readonly during: number;
  readonly after: number;
}

/** A pool that the plan replaces. */
export interface Rotation extends Origin {
  readonly address: string;
  /** Whether the new pool is created before the old one is deleted, under a name that is free. */
  readonly safe: boolean;
  readonly causes: readonly Cause[];
  /**
   * What moves the pods before the old pool is deleted. "cloud" is the cloud's own eviction, and "unknown" is for
   * a plan with no configuration. If it is absent, the pods are not moved.
   */
  readonly handover?: "migrate" | "command" | "cloud" | "unknown";
  /** Set if the migration has `verify`, so it succeeds only while that command passes. */
  readonly verified?: true;
  /** Set when an earlier attempt left a deposed pool: every pool at the address. */
  readonly oldPools?: readonly OldPool[];
  /** Set by a deploy, once it has applied the plan or stopped. */
  readonly result?: "rotated" | "failed" | "not-started";
}

/** A rotation with the fields that only the text formats use. */
export interface DetailedRotation extends Rotation {
  readonly nodeCounts?: NodeCounts;
  /** Set if GKE honours PodDisruptionBudgets while it deletes the old pool. */
  readonly drainRespectsPdbs?: true;
}

/** A change with the fields that only the text formats use. */
export interface DetailedChange extends Change {
  /** A line for each value that changes, with no secret. */
  readonly values?: readonly string[];
  /** Set on a resource that the library generated. */
  readonly isInternal?: true;
}

/** A change to an object or to its address in the state, a read during the apply, or an action. */
export interface Change extends Origin {
  readonly address: string;
  readonly action:
    "create" | "update" | "replace" | "delete" | "forget" | "import" | "move" | "read" | "invoke";
  /** Set on an object that an unfinished replacement left behind. */
  readonly deposed?: true;
  readonly movedFrom?: string;
}

/** One step of a staged deploy. */
export interface Stage extends Origin {
  /** "empty" migrates the pods of a removed pool, and "rest" applies all that remains. */
  readonly kind: "create" | "rotate" | "update" | "empty" | "rest";
  /** The addresses of its pools. */
  readonly pools: readonly string[];
  /** Why these pools cannot have separate stages. */
  readonly reason?: string;
}

/** An update in place for which the cloud recreates a pool's nodes. */
export interface NodeUpgrade extends Origin {
  readonly address: string;
  readonly causes: readonly Cause[];
}

/** A fingerprint of a plan. Two plans have the same digest only if they make the same changes. */
export interface Digest extends Origin {
  readonly digest: string;
}

/** A deleted resource other than a pool. It does not affect the verdict. */
export interface Deletion extends Origin {
  readonly address: string;
  readonly action: "delete" | "replace" | "delete-deposed";
}

/** An item that the gate could not evaluate. It does not affect the verdict. */
export interface UnevaluatedItem extends Origin {
  readonly address: string;
  readonly reason: string;
}

/** The nodes in a plan's pools now, and while several of them rotate at once, or one is retried. */
export interface Peak extends Origin {
  readonly now: number;
  readonly peak: number;
}

/** The result of a check block, or of the conditions of one resource, output or variable. */
export interface CheckResult extends Origin {
  readonly address: string;
  readonly status: "pass" | "fail" | "error" | "unknown";
  readonly messages: readonly string[];
}

/** Accepts a finding, which is then still reported but fails nothing. */
export interface Waiver {
  readonly id: FindingId;
  /** `*` matches any text, and `\*` a star. An address with no instance key covers every instance. */
  readonly address: string;
  /** Why the finding is acceptable. */
  readonly reason: string;
  /**
   * The stack, or the saved plan, that the waiver is limited to.
   * @default every stack
   */
  readonly stack?: string;
}

/** The results of evaluating one plan, before waivers. */
export interface Observations<F = Finding> {
  readonly findings: readonly F[];
  readonly rotations: readonly Rotation[];
  readonly checks: readonly CheckResult[];
  // A report leaves each of these out when it is empty.
  readonly changes?: readonly Change[];
  readonly nodeUpgrades?: readonly NodeUpgrade[];
  readonly digests?: readonly Digest[];
  readonly deletions?: readonly Deletion[];
  readonly notJudged?: readonly UnevaluatedItem[];
  readonly peaks?: readonly Peak[];
  readonly stages?: readonly Stage[];
  /** Informational messages, which do not affect the verdict. */
  readonly notes?: readonly string[];
  /** The name of each saved plan, when there are several. */
  readonly plans?: readonly string[];
}

/** The verdict on one or more plans, with all that was observed in them. */
export interface Report<F = Finding> extends Observations<F> {
  readonly verdict: "pass" | "fail";
  /** The waivers that matched no finding. */
  readonly unusedWaivers: readonly Waiver[];
}

export function isBlocking({ level, waived }: Finding<string>, strict: boolean): boolean {
  return !waived && (strict || level === "error");
}

export function getVerdict(findings: readonly Finding<string>[], strict = false): Report["verdict"] {
  return findings.some((finding) => isBlocking(finding, strict)) ? "fail" : "pass";
}
