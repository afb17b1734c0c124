// Evaluates the checks and conditions of what is deployed, for `keepers check` and for the end of a deploy.
import { POOL_TYPE } from "../../contract/names";
import { evaluateChecks } from "../../plan/evaluate";
import { CHECK_FINDINGS, type FindingId } from "../../plan/finding-ids";
import { PlanIndex } from "../../plan/plan-index";
import type { Observations, Report } from "../../plan/report";
import { extractStoredObjects } from "../../plan/state";
import { createReport, withOrigin } from "../../plan/verdict";
import type { ClusterAccess } from "../../status/types";
import { UsageError } from "../../system/errors";
import type { PlanOptions } from "../flags";
import type { Stack } from "../../terraform/project/stack";
import type { Planner, SavedPlan } from "../../terraform/planner";
import { filterUnusedWaivers, readWaivers } from "./waivers";

/** A refresh-only plan evaluates the deployed resources, without any pending edit. */
export const CHECK_PLAN_FLAGS = ["-refresh-only"];

const STATUS_FINDINGS: readonly FindingId[] = ["pool-untracked", "handover-abandoned", "strategy-unrestored"];

/**
 * The checks that end a deploy, with the errors that the stack's clusters show. `emptyPlan` is a plan of the whole
 * stack that has no changes, and so has evaluated what is deployed.
 */
export async function checkStack(
  planner: Planner,
  stack: Stack,
  options: PlanOptions & ClusterAccess,
  emptyPlan?: SavedPlan,
  appliedPlan?: SavedPlan,
): Promise<Report> {
  const { plan } = emptyPlan ?? (await planner.planStack(stack, CHECK_PLAN_FLAGS));
  let observations = evaluateChecks(plan);
  // A stack with no pool does not load the migration's bundle.
  if (extractStoredObjects(plan, (type) => type === POOL_TYPE).length > 0) {
    const { readStackStatus, withStatus } = await import("../../status/index.js");
    const input = {
      stack,
      stored: extractStoredObjects(plan),
      planIndex: new PlanIndex(plan, stack.name),
      appliedPlanIndex: appliedPlan && new PlanIndex(appliedPlan.plan, stack.name),
    };
    const status = await readStackStatus(input, { ...options, isStateIdle: true });
    observations = withStatus(observations, status, { includeErrors: true });
  }
  const createCheckReport = createCheckReporter(options, [...CHECK_FINDINGS, ...STATUS_FINDINGS]);
  return filterUnusedWaivers(stack, createCheckReport([withOrigin({ stack: stack.name }, observations)]));
}

/** Reads the waivers eagerly, so that an invalid file is reported before Terraform runs. */
export function createCheckReporter(
  options: PlanOptions,
  findingIds = CHECK_FINDINGS,
): (observations: readonly Observations[]) => Report {
  const waivers = readWaivers(options.config).filter(({ id }) => findingIds.includes(id));
  return (observations) => {
    if (observations.some(hasUnexplainedPlanError)) {
      throw new UsageError(
        "Terraform stopped before it had evaluated every check. Correct the error that terraform plan prints, and run this command again.",
      );
    }
    const withoutSynthWarnings = observations.map((observation) => ({
      ...observation,
      findings: observation.findings.filter(({ id }) => id !== "synth-warning"),
    }));
    return createReport(withoutSynthWarnings, { waivers, strict: options.strict });
  };
}

function hasUnexplainedPlanError({ findings }: Observations): boolean {
  const hasFinding = (findingId: FindingId): boolean => findings.some(({ id }) => id === findingId);
  return hasFinding("plan-errored") && !hasFinding("check-failed");
}
