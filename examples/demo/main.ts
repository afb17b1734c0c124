// Six changes to a pool that runs a workload, under real Terraform and a simulated cluster.
import { mkdirSync } from "node:fs";
import { GoogleProvider } from "@cdktf/provider-google/lib/provider/index.js";
import { App, TerraformStack } from "cdktf";
import { SHORT_LATENCIES, Deployment } from "../../test/fakes/kubernetes";
import { TestEnvironment } from "../../test/fakes/kubernetes/test-environment";
import { runKeepers } from "../../test/support/project";
import { waitUntil } from "../../test/support/wait-until";
import { hasTerraform, INSTALL_TERRAFORM } from "../../test/fakes/terraform/binary";
import { formatChart, type Mark } from "./chart";
import { declareSafePool, SCENARIOS, type Scenario } from "./scenarios";

/** Latencies in milliseconds: long enough to show in the chart, and far shorter than a real cluster's. */
const LATENCIES = { ...SHORT_LATENCIES, podStart: 700, backOff: 1000, nodeStart: 1500 };

function synthesizeDemo(): void {
  const outdir = "cdktf.out/demo";
  mkdirSync(outdir, { recursive: true });
  const app = new App({ outdir });
  const stack = new TerraformStack(app, "pools");
  new GoogleProvider(stack, "google");
  declareSafePool(stack, {});
  app.synth();
  console.log(`Synthesized the pool dave to ${outdir}/stacks/pools/cdk.tf.json.`);
}

/** Deploys the pool and its pods, gates the edit's plan, and applies it regardless of the gate's verdict. */
async function runScenario(
  testEnvironment: TestEnvironment,
  { title, declare, declareEdited = declare, edit, pods }: Scenario,
): Promise<string> {
  const { workspace, cluster } = testEnvironment;
  await workspace.synthesizeStack((stack) => declare(stack, {})).runApply();
  const web = cluster.addWorkload(Deployment, { name: "web", replicas: 4, ...pods });
  await testEnvironment.waitUntilSettled();

  const plan = await workspace.synthesizeStack((stack) => declareEdited(stack, edit)).savePlan();
  const gate = await runKeepers(workspace, ["gate", "-", "--cluster"], JSON.stringify(plan));

  const marks: Mark[] = [];
  workspace.cloud.listeners.push(({ action, name }) => marks.push([Date.now(), `${action} ${name}`]));
  web.startRecording();
  const { ok, log, errors } = await workspace.applySaved();
  await waitUntil(() => web.ready === web.replicas);

  const handoverLog = [...log.matchAll(/\(local-exec\): (?!Executing)(.*)/g)].map(([, line]) => line);
  const collision = errors.some((error) => error.includes("already exists"))
    ? ["The new pool's name already exists, so the edit is stuck."]
    : [];
  return [
    `\n== ${title} ==\n\n$ keepers gate --cluster\n${gate.stdout}${gate.stderr}\n$ terraform apply`,
    ...handoverLog,
    ...collision,
    "",
    formatChart(web.history, marks, Date.now() + LATENCIES.podStart),
    `The apply ${ok ? "succeeded" : "failed"}, with ${web.minReady} of ${web.replicas} pods Ready at the worst.`,
  ].join("\n");
}

async function main(): Promise<void> {
  synthesizeDemo();
  if (!hasTerraform()) {
    console.log(`The rest of the demo deploys it. ${INSTALL_TERRAFORM}`);
    return;
  }
  console.log(
    "Deploying it with four pods, then editing it. Terraform is real; the cloud is simulated, and so is the cluster.",
  );
  const outputs = await Promise.all(
    SCENARIOS.map((scenario) =>
      TestEnvironment.withTemporary((testEnvironment) => runScenario(testEnvironment, scenario), LATENCIES),
    ),
  );
  for (const output of outputs) console.log(output);
}

void main();
