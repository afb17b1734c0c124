// Usage: npm run bench [-- synth|gate|commands|render|migration|simulation|matchers|rules|stages|real|requests]
import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { runCommandsBenchmark } from "./commands";
import { runGateBenchmark } from "./gate";
import { runMatchersBenchmark } from "./matchers";
import { runMigrationBenchmark } from "./migration";
import { runRealBenchmark } from "./real";
import { runSimulationBenchmark } from "./simulation";
import { runRenderBenchmark } from "./render";
import { runRulesBenchmark } from "./rules";
import { runStagesBenchmark } from "./stages";
import { runSynthBenchmark } from "./synth";

const BENCHMARKS = {
  synth: runSynthBenchmark,
  gate: runGateBenchmark,
  commands: runCommandsBenchmark,
  render: runRenderBenchmark,
  migration: runMigrationBenchmark,
  simulation: runSimulationBenchmark,
  matchers: runMatchersBenchmark,
  rules: runRulesBenchmark,
  stages: runStagesBenchmark,
  real: () => runRealBenchmark("moves.ts"),
  requests: () => runRealBenchmark("requests.ts"),
};

/** These have the real suite's prerequisites, so they run only on request. */
const OPTIONAL = ["real", "requests"];

const requested = process.argv.slice(2);
const selected =
  requested.length > 0 ? requested : Object.keys(BENCHMARKS).filter((name) => !OPTIONAL.includes(name));
const unknown = selected.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown)
  throw new Error(`There is no benchmark "${unknown}"; use ${Object.keys(BENCHMARKS).join(", ")}.`);

async function main(): Promise<void> {
  console.log(`Node ${process.versions.node} on ${availableParallelism()} cores of ${cpus()[0]?.model}`);
  const directory = mkdtempSync(join(tmpdir(), "keepers-bench-"));
  try {
    for (const [name, run] of Object.entries(BENCHMARKS)) if (selected.includes(name)) await run(directory);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

void main();
