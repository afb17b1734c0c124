import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildWebDeployment, WEB } from "../migration/cases/common";
import { buildBudget } from "../fakes/kubernetes/manifests";
import { ROOT, writeApp } from "../support/project";
import { runProgram } from "../fakes/terraform/run";
import { RealCluster } from "./cluster";
import { listServingPools, recordMinReady, startWorkloads } from "./support/workloads";

const README_POOL = /```ts\n([^]*?)```/.exec(readFileSync(join(ROOT, "README.md"), "utf8"))![1]!;

test("cdktf deploy creates the README's pool, and after an edit moves its pods to a new one", () =>
  RealCluster.withCluster(async (cluster) => {
    const workspace = cluster.workspace.disableProviderProxy();
    const deployCode = async (code: string) => {
      writeApp(workspace, `const stack = stackNamed("main");\n${code}`);
      const cdktf = join(ROOT, "node_modules", ".bin", "cdktf");
      // A lock file for other platforms would need the registry.
      const args = ["deploy", "--auto-approve", "--skip-provider-lock"];
      const deployed = await runProgram(cdktf, args, {
        cwd: workspace.dir,
        env: { ...workspace.env, CDKTF_HOME: workspace.dir },
      });
      if (deployed.code !== 0) throw new Error(deployed.stdout + deployed.stderr);
      return deployed.stdout;
    };

    await deployCode(README_POOL);
    const old = workspace.cloud.getPool("dave-").name;
    await startWorkloads(cluster, [buildWebDeployment(4), buildBudget(WEB, { minAvailable: 3 })]);
    const minReady = await recordMinReady(cluster);

    const edited = README_POOL.replace("n1-standard-4", "n1-standard-8");
    await deployCode(edited);
    const { name, config, autoscaling } = workspace.cloud.getPool("dave-");
    expect(name).not.toBe(old);
    expect([config.machineType, autoscaling.enabled]).toEqual(["n1-standard-8", true]);
    expect([listServingPools(cluster, "web"), minReady]).toEqual([Array(4).fill(name), { web: 3 }]);
    expect(await deployCode(edited)).toContain("No changes.");
  }));
