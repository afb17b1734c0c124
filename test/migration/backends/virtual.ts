import { spawnSync } from "node:child_process";
import { formatMigrateCommand } from "../../../lib/contract/handover-command";
import { createSettings, MIGRATION_OPTIONS } from "../../../lib/contract/migration-options";
import { createVerifySettings } from "../../../lib/contract/verify-options";
import { type Backend, type Case, getPoolProps } from "../cases";
import { ACCOUNT_WITHOUT_ACCESS, Apis, Cluster, type PoolSpec } from "../../fakes/kubernetes";
import { EFFECTS } from "../../fakes/kubernetes/cloud-pools";
import type { Json } from "../../fakes/kubernetes/store";
import { simulateChanges, createRotationChange, withHandover } from "../../plan/cluster-findings/plans";
import { DAVE, SHORT_LATENCIES, Simulation } from "../simulation";
import { ModelBackend } from "./model";

/** The gate and the migration in this process, in virtual time. It creates and deletes the pools in place of Terraform. */
export class VirtualBackend extends ModelBackend implements Backend {
  static fromCase(testCase: Case): VirtualBackend {
    const { pod, rules, otherClusterWith } = testCase.runner ?? {};
    const simulation = new Simulation(toPoolSpec(getPoolProps(testCase).before), SHORT_LATENCIES);
    simulation.apis.kubernetes.rules = rules;
    // A synchronous run takes no virtual time.
    simulation.runCommand = async ({ command, environment }) => {
      const { status, stdout, stderr } = spawnSync(command, {
        shell: true,
        env: environment,
        encoding: "utf8",
      });
      return { exitCode: status ?? undefined, ending: `exited with code ${status}`, output: stdout + stderr };
    };
    if (pod) simulation.ownPodNames = [pod];
    if (!otherClusterWith) return new VirtualBackend(simulation, simulation.cluster);

    const other = new Cluster(simulation.time, simulation.cluster.latencies);
    const labels = { "nodepool-name": otherClusterWith };
    other.addPool({ name: `${otherClusterWith}-1a2b3c4d`, nodes: 2, labels, clusterName: "staging" });
    const { kubernetes } = new Apis(other);
    simulation.usesContext = true;
    simulation.apis.onRequest = (call, forward) =>
      call.path.startsWith("/projects/") ? forward() : kubernetes.handleRequest(call);
    return new VirtualBackend(simulation, other);
  }

  private constructor(
    readonly simulation: Simulation,
    cluster: Cluster,
  ) {
    super(cluster, simulation.apis);
  }

  createPool(): Promise<void> {
    return this.sleepMs(this.cluster.latencies.nodeStart);
  }

  async runGate(testCase: Case) {
    const plan = [createRotationChange(this.simulation, this.getNewPoolSpec(testCase))];
    const command = formatMigrateCommand([], getSettings(testCase));
    return [...(await simulateChanges(this.simulation, plan, withHandover(command))).findings];
  }

  async applyEdit(testCase: Case) {
    const { simulation } = this;
    simulation.cluster.addPool({ ...this.getNewPoolSpec(testCase), name: "dave-new" });
    const { result, output } = await simulation.runMigration({
      ...getSettings(testCase),
      verify: listVerifySettings(testCase),
    });
    const ok = result === "moved" || result === "nothing";
    if (ok) simulation.old.deletePool();
    return { ok, log: [...simulation.lines, output].join("\n") };
  }

  listPools(): string[] {
    return [...this.simulation.cluster.pools.keys()];
  }

  private getNewPoolSpec(testCase: Case): Omit<PoolSpec, "name"> {
    const { after } = getPoolProps(testCase);
    return { ...toPoolSpec(after), ...(after.startAtLiveSize && { nodes: this.simulation.old.nodes.size }) };
  }
}

const getSettings = ({ options }: Case) => createSettings(MIGRATION_OPTIONS, ({ name }) => options?.[name]);

function listVerifySettings({ options: { verify } = {} }: Case) {
  const options = typeof verify === "string" ? { command: verify } : verify;
  if (!options) return [];
  const environment = options.environment as Record<string, string> | undefined;
  return [createVerifySettings({ command: options.command, environment }, ({ name }) => options[name])];
}

function toPoolSpec({ initialNodeCount: nodes, autoscaling, nodeConfig = {} }: Json): Omit<PoolSpec, "name"> {
  return {
    nodes,
    labels: DAVE,
    autoscaling: autoscaling && { enabled: true, ...autoscaling },
    spot: nodeConfig.spot,
    machineType: nodeConfig.machineType,
    taints: nodeConfig.taint?.map((taint: Json) => ({ ...taint, effect: EFFECTS[taint.effect] })),
    crashesPods: nodeConfig.serviceAccount === ACCOUNT_WITHOUT_ACCESS,
  };
}
