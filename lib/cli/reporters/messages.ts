// The messages that every format shares.
import {
  type Cause,
  type DetailedRotation,
  type Digest,
  getVerdict,
  type Rotation,
  type Stage,
  type Waiver,
} from "../../plan/report";
import { groupBy } from "../../scheduler/collections";
import { formatCount } from "../../scheduler/problem";
import { formatChangeCounts, formatChangeLines } from "./changes";
import { formatLocation } from "./location";
import type { AnyFinding, AnyReport, Migration, ReportContext } from "./report";

export const getDisplayLevel = ({ level, waived }: AnyFinding): string => (waived ? "waived" : level);

export const formatAdvice = ({ fix, waived }: AnyFinding): string =>
  waived ? `Reason: ${waived.reason}` : `Fix: ${fix}`;

const POD_OUTCOMES: Readonly<Record<NonNullable<Rotation["handover"]> | "none", string>> = {
  migrate: "; its pods are migrated",
  command: "; its pods are not moved, unless its command does that",
  cloud: "; the cloud evicts its pods",
  unknown: "; the plan shows nothing that moves its pods",
  none: "; with no handover, its pods are not moved",
};

const ROTATION_RESULTS: Readonly<Record<NonNullable<Rotation["result"]>, string>> = {
  rotated: "rotated",
  failed: "failed to rotate",
  "not-started": "not started",
};

/** Whether the new pool is created first, and the pods are known to move. A custom command cannot be evaluated. */
export const isSafeRotation = ({ safe, handover }: Rotation): boolean =>
  safe && (handover === "migrate" || handover === "cloud");

/** What happened to the pool, or before the apply, what will. */
export function formatOutcome(rotation: DetailedRotation): string {
  const { safe, handover, verified, result, drainRespectsPdbs } = rotation;
  if (result) return ROTATION_RESULTS[result];
  if (!safe) return "is replaced, and not safely";
  const outcome = `new pool first${POD_OUTCOMES[handover ?? "none"]}${verified ? " and verified" : ""}`;
  if (isSafeRotation(rotation)) return `rotates safely, ${outcome}`;
  const drain = ", but the old pool's node_drain_config makes GKE respect PodDisruptionBudgets (PDBs)";
  return `rotates, ${outcome}${drainRespectsPdbs ? drain : ""}`;
}

function formatCauseDetail({ before, after, note }: Cause): string {
  if (before === undefined) return note ?? "";
  return `${before} → ${after}${note === undefined ? "" : ` (${note})`}`;
}

type RotationReasons = Pick<Rotation, "causes" | "oldPools">;

/** A rotation's causes and, for a retry, the pools that it deletes, each as a name and a description. */
export function listRotationReasons({ causes, oldPools = [] }: RotationReasons): [string, string][] {
  return [
    ...causes.map((cause): [string, string] => [cause.name, formatCauseDetail(cause)]),
    ...oldPools.map(({ name, nodes, tainted }): [string, string] => [
      tainted ? "failed pool" : "old pool",
      nodes === undefined ? name : `${name}, with ${formatCount(nodes, "node")}`,
    ]),
  ];
}

export const formatCauseLines = (rotation: RotationReasons): string[] =>
  listRotationReasons(rotation).map((reason) => reason.join(": "));

export const describeRotation = (rotation: DetailedRotation): string =>
  [formatOutcome(rotation), ...formatCauseLines(rotation)].join("\n");

/** A stack's digest has the format of `keepers deploy --approved`. */
function formatDigestLine({ digest, stack, plan }: Digest): string {
  if (stack !== undefined) return `Digest: ${stack}=${digest}`;
  return plan === undefined ? `Digest: ${digest}` : `Digest of ${plan}: ${digest}`;
}

export const formatDigestLines = ({ digests = [] }: AnyReport): string[] => digests.map(formatDigestLine);

const METHODS = {
  evict: "evict",
  restart: "restart, to replace",
  wait: "wait for the end of",
  refuse: "cannot move",
};

const formatMoves = ({ result, moves }: Migration): string[] =>
  (result === "rehearsed" ? moves : []).map(
    ({ workload, method, pods }, index) =>
      `${index + 1}. ${workload}: ${METHODS[method]} ${formatCount(pods, "pod")}`,
  );

function formatVerification({ result, verified, rollbackVerified }: Migration): string[] {
  if (verified) return ["The verify command passed after the last pod had moved."];
  if (rollbackVerified) return ["The verify command passed after the rollback."];
  return result === "rehearsed" && verified === false ? ["A dry run does not run the verify command."] : [];
}

const RESULTS: Readonly<Record<Migration["result"], string>> = {
  rehearsed: "dry run only",
  moved: "every workload is as healthy as before, on other nodes",
  nothing: "nothing to move",
  refused: "no pod was moved",
  back: "the pods are back on the old pool",
  stuck: "the rollback is incomplete",
};

const STAGE_ACTIONS: Readonly<Record<Stage["kind"], string>> = {
  create: "create",
  rotate: "rotate",
  update: "update",
  empty: "migrate the pods from",
  rest: "apply the rest of the plan",
};

/** The line of `stages[index]`, where `stages` are those of one plan. */
export function formatStageLine(stage: Stage, index: number, stages: readonly Stage[]): string {
  const { kind, pools, reason } = stage;
  const title = formatLocation({ ...stage, address: `Stage ${index + 1} of ${stages.length}` });
  const subject = pools.length === 0 ? "" : `${kind === "rest" ? ", with" : ""} ${pools.join(", ")}`;
  return `${title}: ${STAGE_ACTIONS[kind]}${subject}${reason === undefined ? "" : ` (${reason})`}`;
}

export const formatStageLines = ({ stages = [] }: AnyReport): string[] =>
  [...groupBy(stages, ({ stack, plan = stack }) => plan ?? "").values()].flatMap((group) =>
    group.map(formatStageLine),
  );

/** A saved plan does not record its stack, so without --stack it matches no waiver that names one. */
function formatUnusedWaiver({ id, address, stack }: Waiver, { findings }: AnyReport): string {
  const subject = `The waiver of ${id} for ${address} matches nothing`;
  if (stack === undefined) return `${subject}.`;
  const mayApply = findings.some((finding) => finding.id === id && !finding.stack && !finding.waived);
  return `${subject} in the stack ${stack}.${mayApply ? ` For a saved plan of that stack, pass --stack ${stack}.` : ""}`;
}

export function formatNotes(report: AnyReport): string[] {
  const { checks, unusedWaivers, nodeUpgrades = [], notJudged = [], peaks = [], plans = [] } = report;
  return [
    ...(report.migration ? formatMoves(report.migration) : []),
    ...(report.migration ? formatVerification(report.migration) : []),
    ...(report.notes ?? []),
    ...plans.map((plan) => `Judged: ${plan}`),
    ...peaks.map(
      ({ now, peak, ...origin }) =>
        `${formatLocation({ ...origin, address: "Quota" })}: the old and new pools run side by side, with up to ${peak} nodes at the peak, from ${now}.`,
    ),
    ...nodeUpgrades.map(
      (upgrade) =>
        `Nodes are recreated in place: ${formatLocation(upgrade)}, for ${formatCauseLines(upgrade).join("; ")}`,
    ),
    ...notJudged.map((entry) => `Not judged: ${formatLocation(entry)}: ${entry.reason}.`),
    ...checks
      .filter(({ status }) => status === "unknown")
      .map((check) => `Not known until apply, so not passed: ${formatLocation(check)}`),
    ...unusedWaivers.map((waiver) => formatUnusedWaiver(waiver, report)),
  ];
}

export function listDetails(report: AnyReport): string[] {
  return [
    ...formatChangeLines(report),
    ...formatStageLines(report),
    ...formatNotes(report),
    ...formatDigestLines(report),
  ];
}

export const formatDocsLine = ({ verdict }: AnyReport, { docs = "" }: ReportContext): string =>
  verdict === "pass" ? "" : docs;

/** Whether the report fails only because a source could not be read. */
const isOnlyIncomplete = ({ isIncomplete, findings }: AnyReport, strict: boolean): boolean =>
  isIncomplete === true && getVerdict(findings, strict) === "pass";

export function formatSummary(report: AnyReport, { strict }: ReportContext): string {
  const { verdict, rotations, findings, checks, notJudged = [], migration } = report;
  const countFindings = (level: string): number =>
    findings.filter((finding) => getDisplayLevel(finding) === level).length;
  const countChecks = (status: string): number => checks.filter((check) => check.status === status).length;
  const formatPart = (count: number, noun: string, rest = ""): string[] =>
    count === 0 ? [] : [formatCount(count, noun) + rest];
  const parts = [
    ...(migration ? [RESULTS[migration.result]] : []),
    ...formatChangeCounts(report),
    ...formatPart(rotations.length, "rotation"),
    ...formatPart(countFindings("error"), "error"),
    ...formatPart(countFindings("warning"), "warning"),
    ...formatPart(countFindings("waived"), "waived finding"),
    ...formatPart(notJudged.length, "thing", " not judged"),
    ...formatPart(countChecks("pass"), "check", " passed"),
    ...formatPart(countChecks("unknown"), "check", " not known yet"),
  ];
  const failure = isOnlyIncomplete(report, strict) ? "Incomplete" : "Failed";
  return `${verdict === "pass" ? "Passed" : failure}: ${parts.join(", ") || "nothing found"}.`;
}
