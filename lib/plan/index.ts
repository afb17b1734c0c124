// The entry cdktf-keepers/plan. Start reading at evaluate.ts.
export { InputError } from "./parse/input-error";
export { judgeChecks, judgePlan } from "./evaluate";
export { parseChecks, parsePlan } from "./parse/parse";
export type { FindingId } from "./finding-ids";
export type { Cause, Change, CheckResult, Digest, Finding, Report, Rotation, Waiver } from "./report";
export type { Checked, Plan } from "./model";
export type { JudgeOptions } from "./verdict";
export { parseWaivers } from "./waivers";
export type * from "./signature-types";
