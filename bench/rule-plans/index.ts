// The CPU time of `terraform plan` for each built-in rule and collection method, against hand-written HCL.
// RULES=unique,each selects entries by name.
import { spawnSync } from "node:child_process";
import { mkdtempSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { App, TerraformStack } from "cdktf";
import { Guard, expr, Variable } from "cdktf-keepers/conditions";
import { getMedian, reportRatio } from "../measure";
import { RULE_ENTRIES } from "./built-in-rules";
import type { Entry } from "./inputs";
import { METHOD_ENTRIES } from "./methods";

const SMALL_SIZE = 50;
const LARGE_SIZE = 500;
const RUN_COUNT = 5;
/** For a ratio that has a limit. */
const LIMITED_RUN_COUNT = 15;
/** A plan that takes longer runs once. */
const SLOW_PLAN_SECONDS = 2;

const ENTRIES = [...RULE_ENTRIES, ...METHOD_ENTRIES];

const getSubjectName = ({ name }: Entry): string => name.split(",")[0] ?? name;

export function runRulePlansBenchmark(outputDirectory: string): void {
  checkCoverage();
  const entries = selectEntries(process.env.RULES?.split(","));
  console.log("CPU time of terraform plan: with this library / with hand-written HCL");
  for (const entry of entries) measureEntry(entry, outputDirectory);
}

function selectEntries(names: string[] | undefined): Entry[] {
  const unknown = names?.find((name) => !ENTRIES.map(getSubjectName).includes(name));
  if (unknown !== undefined)
    throw new Error(`RULES: no built-in rule or collection method is named "${unknown}".`);
  return ENTRIES.filter((entry) => names?.includes(getSubjectName(entry)) ?? true);
}

/** Throws if a built-in rule or collection method has no entry. The modules are not public, so they are loaded by path. */
function checkCoverage(): void {
  const loadModule = (path: string): Record<string, { prototype: object }> =>
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    require(join(dirname(require.resolve("cdktf-keepers")), "constructs", path)) as never;
  const rules = ["built-in", "cidr", "gcp"]
    .flatMap((name) => Object.entries(loadModule(`conditions/${name}.js`)))
    .flatMap(([name, value]) => (typeof value === "function" ? [name] : []));
  const methods = ["collections", "lists"]
    .flatMap((name) => Object.values(loadModule(`expression/methods/${name}.js`)))
    .flatMap(({ prototype }) => Object.getOwnPropertyNames(prototype));
  const covered = new Set(["constructor", ...ENTRIES.map(getSubjectName)]);
  const missing = [...rules, ...methods].filter((name) => !covered.has(name));
  if (missing.length > 0) throw new Error(`Add an entry to bench/rule-plans for: ${missing.join(", ")}.`);
}

function measureEntry(entry: Entry, outputDirectory: string): void {
  const { name, input, limit, createInvalidValue } = entry;
  const { subject, baseline } = writeConfigurations(entry, outputDirectory);
  for (const size of [SMALL_SIZE, LARGE_SIZE]) {
    const value = input.createValue(size);
    const sizeLimit = size === LARGE_SIZE ? limit : undefined;
    const runCount = sizeLimit === undefined ? RUN_COUNT : LIMITED_RUN_COUNT;
    const subjectTimes: number[] = [];
    const baselineTimes: number[] = [];
    // Alternately, so that noise affects both equally.
    while (subjectTimes.length < runCount) {
      subjectTimes.push(measurePlan(subject, value, "pass"));
      if ((baselineTimes[0] ?? 0) < SLOW_PLAN_SECONDS)
        baselineTimes.push(measurePlan(baseline, value, "pass"));
    }
    reportRatio(`${name}, ${size}`, getMedian(subjectTimes), getMedian(baselineTimes), "s", sizeLimit);
  }
  if (!createInvalidValue) return;
  measurePlan(baseline, createInvalidValue(SMALL_SIZE), "fail");
  const measureFailure = (size: number): number => measurePlan(subject, createInvalidValue(size), "fail");
  reportRatio(
    `  all invalid, ${LARGE_SIZE} / ${SMALL_SIZE}`,
    measureFailure(LARGE_SIZE),
    measureFailure(SMALL_SIZE),
    "s",
  );
}

/** Returns two directories, each with `var.x` and one precondition. */
function writeConfigurations(
  { name, input, build, hcl }: Entry,
  outdir: string,
): { subject: string; baseline: string } {
  const stack = new TerraformStack(new App({ outdir }), "bench");
  const variable = new Variable(stack, "x", { type: input.type });
  new Guard(stack, "guard", { rules: build(expr(variable) as never) });
  // A backend would need terraform init.
  const { terraform, ...config } = stack.toTerraform() as Record<string, unknown>;
  const writeConfiguration = (file: string, text: string): string => {
    const directory = mkdtempSync(join(outdir, `${name}-`));
    writeFileSync(join(directory, file), text);
    return directory;
  };
  const handWritten = `
    variable "x" { type = ${variable.type} }
    resource "terraform_data" "guard" {
      lifecycle {
        precondition {
          condition     = ${hcl}
          error_message = "Invalid."
        }
      }
    }`;
  return {
    subject: writeConfiguration("main.tf.json", JSON.stringify(config)),
    baseline: writeConfiguration("main.tf", handWritten),
  };
}

/** User and system time, in seconds. Node cannot read the CPU time of a child process, but bash can. */
function measurePlan(directory: string, value: unknown, expected: "pass" | "fail"): number {
  writeFileSync(join(directory, "terraform.tfvars.json"), JSON.stringify({ x: value }));
  const binary = process.env.TERRAFORM_BINARY_NAME ?? "terraform";
  const { status, stdout, stderr } = spawnSync(
    "bash",
    ["-c", 'time "$0" plan -no-color -input=false 2>&1', binary],
    {
      cwd: directory,
      env: { ...process.env, CHECKPOINT_DISABLE: "1", TIMEFORMAT: "%3U %3S", LC_ALL: "C" },
      encoding: "utf8",
      maxBuffer: Infinity,
    },
  );
  const isExpected = expected === "pass" ? status === 0 : stdout.includes("Resource precondition failed");
  if (!isExpected)
    throw new Error(`Expected the rule in ${directory} to ${expected}, but Terraform printed:\n${stdout}`);
  return stderr.split(" ").reduce((sum, seconds) => sum + Number(seconds), 0);
}
