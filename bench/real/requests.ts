// Counts the requests that each Service loses while two real nodes are emptied, by kubectl drain and by the migration.
import { POOL_LABEL, RealNodeCluster, SKIP_REASON } from "../../test/real/real-nodes/cluster";
import type { RequestResult } from "../../test/real/real-nodes/client";
import { groupErrors, Traffic } from "../../test/real/real-nodes/traffic";
import { buildServer, SERVERS, type ServerSpec } from "../../test/real/real-nodes/workloads";
import { EXECUTABLE } from "../../test/support/project";

const REQUESTS_PER_SECOND = 40;

/** A terminating pod still serves if its Service has no other, so a drain loses requests only after the `preStop` pause. */
const WORKLOADS: readonly ServerSpec[] = [
  { name: "one-slow-replica", replicas: 1, listenDelaySeconds: 8, preStopSeconds: 5 },
  ...SERVERS,
];

/** Records the requests from the start of a command until every pod responds from the new pool. */
async function measureMove(
  cluster: RealNodeCluster,
  program: string,
  ...args: string[]
): Promise<RequestResult[]> {
  await cluster.startPool("blue", 2);
  await cluster.startWorkloads(WORKLOADS.flatMap(buildServer));
  await cluster.startPool("green", 2);
  const movePods = async (): Promise<void> => {
    const { code, stdout, stderr } = await cluster.runCommand(program, ...args);
    if (code !== 0) throw new Error(`${program} exited with ${code}:\n${stderr}${stdout}`);
  };
  const results = await Traffic.recordRequests(cluster, movePods, REQUESTS_PER_SECOND);
  await cluster.deleteWorkloadsAndNodes();
  return results;
}

function formatLoss(results: readonly RequestResult[], name: string): string {
  const sent = results.filter(({ service }) => service === name);
  return `${sent.filter(({ error }) => error).length} of ${sent.length}`;
}

const printRow = (label: string, ...cells: string[]): void =>
  console.log(`  ${label.padEnd(20)}${cells.map((cell) => cell.padStart(18)).join("")}`);

async function main(): Promise<void> {
  if (SKIP_REASON) throw new Error(`This machine cannot run real nodes: ${SKIP_REASON}.`);
  console.log(
    `Lost requests, at ${REQUESTS_PER_SECOND} a second to each Service, while 2 real nodes are emptied`,
  );
  const cluster = await RealNodeCluster.startCluster();
  try {
    const drain = await measureMove(cluster, "kubectl", "drain", `--selector=${POOL_LABEL}=blue`);
    const migrate = await measureMove(cluster, EXECUTABLE, "migrate", "--from=blue", "--to=green");
    printRow("", "kubectl drain", "keepers migrate");
    const errors = groupErrors(migrate);
    for (const { name, hasProbe = true, preStopSeconds } of WORKLOADS) {
      printRow(name, formatLoss(drain, name), formatLoss(migrate, name));
      if (hasProbe && preStopSeconds !== 0 && errors[name]?.length !== 0) process.exitCode = 1;
    }
  } finally {
    await cluster.stopCluster();
  }
}

void main();
