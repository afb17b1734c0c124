import { join } from "node:path";
import { compareProcesses, reportRatio } from "./measure";
import { runRulePlansBenchmark } from "./rule-plans";

export function runRulesBenchmark(outputDirectory: string): void {
  runRulePlansBenchmark(outputDirectory);
  if (process.env.RULES === undefined) measureOperatorSearch(outputDirectory);
}

function measureOperatorSearch(outputDirectory: string): void {
  console.log("Synthesis of rules: with / without the search for JavaScript operators");
  for (const variableCount of [10, 1000]) {
    const getArguments = (mode: string): string[] => [
      join(__dirname, "rules-app.js"),
      mode,
      String(variableCount),
      outputDirectory,
    ];
    const runCount = variableCount > 100 ? 5 : 15;
    const [checked, unchecked] = compareProcesses(
      runCount,
      getArguments("checked"),
      getArguments("unchecked"),
    );
    reportRatio(`${3 * variableCount} rules, time`, checked.seconds, unchecked.seconds, "s", 1.5);
  }
}
