// Converts a migration's outcome to the gate's report type.
import type { Outcome } from "../../migration/migrate";
import { getVerdict } from "../../plan/report";
import { createProblemFindings } from "../../plan/cluster-findings/simulate-plan";
import type { Problem } from "../../scheduler/problem";
import type { SimulationSummary } from "../../scheduler/simulate";
import type { AnyFinding, AnyReport, Migration } from "./report";

export interface ReportedOutcome extends Pick<
  Outcome,
  "problems" | "simulation" | "hasUnknownSource" | "unrestored" | "verifyFailures"
> {
  readonly result: Migration["result"];
}

interface ReportedFlags {
  readonly from: readonly string[];
  readonly to?: string;
  readonly strict?: boolean;
  readonly undo?: boolean;
  readonly verify?: string;
}

export function createMigrationReport(
  { result, problems, simulation, unrestored = [], hasUnknownSource, verifyFailures }: ReportedOutcome,
  { from, to, strict, undo, verify }: ReportedFlags,
): AnyReport {
  const {
    unschedulable = [],
    blockers = [],
    interruptions = [],
    dataLosses = [],
    notes = [],
    delays = [],
    warnings = [],
    inconclusive = [],
    skippedChecks = [],
    moves = [],
  }: Partial<SimulationSummary> = simulation ?? {};
  const address = to ?? from.join(", ");
  const toErrors = (id: string, found: readonly Problem[]): readonly AnyFinding[] =>
    createProblemFindings(id, "error", address, found);
  const toWarnings = (id: string, found: readonly Problem[]): readonly AnyFinding[] =>
    createProblemFindings(id, "warning", address, found);
  const unknownNames = {
    subject: "No node",
    reason: `${to === undefined ? "" : `outside ${to} `}has the pool name or the nodepool-name label ${from.join(" or ")}`,
    fix: "correct --from, unless there is no old pool yet",
  };
  const otherBlockers = blockers.filter(
    (problem) => !unschedulable.includes(problem) && !dataLosses.includes(problem),
  );
  const failures = problems.filter((problem) => !blockers.includes(problem));
  const findings = [
    ...toErrors("pods-stranded", unschedulable),
    ...toErrors("data-loss", dataLosses),
    ...toErrors("handover-blocked", otherBlockers),
    ...toErrors(hasUnknownSource ? "no-old-nodes" : "migration-failed", failures),
    ...toWarnings("verify-failed", verifyFailures ?? []),
    ...toWarnings("pods-interrupted", interruptions),
    ...toWarnings("pods-at-risk", warnings),
    ...toWarnings("strategy-unrestored", unrestored),
    ...toWarnings("migration-delayed", result === "rehearsed" ? delays : []),
    ...toWarnings("no-old-nodes", result === "nothing" && !undo ? [unknownNames] : []),
  ];
  // Inconclusive checks are reported only for a dry run, since a real migration resolves them.
  const unverified =
    result === "rehearsed" ? inconclusive.map(({ subject, reason }) => `${subject} ${reason}`) : [];
  const notJudged = [...unverified, ...skippedChecks];
  return {
    verdict: getVerdict(findings, strict),
    findings,
    rotations: [],
    checks: [],
    unusedWaivers: [],
    ...(notJudged.length > 0 && { notJudged: notJudged.map((reason) => ({ address, reason })) }),
    ...(notes.length > 0 && { notes }),
    migration: {
      result,
      ...(verify !== undefined && !undo && { verified: result === "moved" }),
      ...(verifyFailures && { rollbackVerified: verifyFailures.length === 0 }),
      moves,
    },
  };
}
