// What a Service's clients see during a move, on real kubelets, containers and kube-proxy.
import { join } from "node:path";
import { Handover } from "cdktf-keepers";
import { quote } from "shell-quote";
import { TestEnvironment } from "../../fakes/kubernetes/test-environment";
import { createSafePool, withMachineType } from "../../support/pools";
import { EXECUTABLE } from "../../support/project";
import type { Json } from "../control-plane";
import { PODS } from "../support/workloads";
import { RealNodeCluster, SKIP_REASON } from "./cluster";
import { groupErrors, Traffic } from "./traffic";
import { buildServer, SERVERS } from "./workloads";

const STABLE_SECONDS = 1;

const describeIfSupported = SKIP_REASON ? describe.skip : describe;
if (SKIP_REASON) process.stderr.write(`The tests on real nodes are skipped: ${SKIP_REASON}.\n`);

describeIfSupported("on real nodes", () => {
  let cluster: RealNodeCluster;
  beforeAll(async () => (cluster = await RealNodeCluster.startCluster()));
  afterEach(() => cluster?.deleteWorkloadsAndNodes());
  afterAll(() => cluster?.stopCluster());

  const runMigration = (from: string, to: string, ...flags: string[]) =>
    cluster.runCommand(
      EXECUTABLE,
      "migrate",
      `--from=${from}`,
      `--to=${to}`,
      `--stable-seconds=${STABLE_SECONDS}`,
      ...flags,
    );

  const isInPool = (pool: string) => (pod: Json) => pod.spec.nodeName?.startsWith(`${pool}-`);

  test("workloads with a readiness probe and a preStop pause lose no request, and the others get a note", async () => {
    await cluster.startPool("blue", 2);
    await cluster.startWorkloads(SERVERS.flatMap(buildServer));
    await cluster.startPool("green", 2);

    const results = await Traffic.recordRequests(cluster, async () => {
      const { code, stdout } = await runMigration("blue", "green", "--strict");
      expect([code, stdout]).toEqual([0, expect.stringMatching(/^Passed/m)]);
      expect(stdout.match(/\S+ may lose requests.*/g)).toEqual([
        "shop/no-prestop may lose requests as it moves: it has no preStop pause.",
        "shop/no-probe may lose requests as it moves: it has no readiness probe.",
      ]);
    });
    expect(groupErrors(results)).toMatchObject({
      "one-replica": [],
      "three-replicas": [],
      "four-under-pdb": [],
    });
    expect(cluster.servingPods.filter(isInPool("green"))).toHaveLength(14);

    // The control: the same client reports a loss when a Service has no pod.
    await Traffic.recordRequests(cluster, async (traffic) => {
      await cluster.runCommand(
        "kubectl",
        "scale",
        "--namespace=shop",
        "deployment/no-prestop",
        "--replicas=0",
      );
      await cluster.waitForCondition(
        "a lost request",
        () => groupErrors(traffic.results)["no-prestop"]?.includes("ECONNREFUSED") === true,
      );
    });
  });

  test("verify stops a pool that responds with errors at the canary, and the Service recovers", () =>
    TestEnvironment.withTemporary(async (testEnvironment) => {
      const { workspace, env } = testEnvironment;
      env.KUBECONFIG = cluster.userEnv.KUBECONFIG;
      const command = quote([join(__dirname, "smoke-test.sh"), ...cluster.network.nsenterArguments]);
      const environment = { PATH: cluster.userEnv.PATH };
      // With this interval, no periodic run finds the errors before the canary's run does.
      const verify = { command, environment, intervalSeconds: 1800, timeoutSeconds: 240 };
      const handover = Handover.migrate({ kubeContext: "real", stableSeconds: STABLE_SECONDS, verify });
      const applyPool = async (machineType: string, isBroken: boolean) => {
        workspace.synthesizeStack((stack) =>
          createSafePool(stack, { ...withMachineType(machineType), initialNodeCount: 1, handover }),
        );
        const poolCount = testEnvironment.pools.length;
        const applied = workspace.tryApply();
        await cluster.waitForCondition("the pool", () => testEnvironment.pools.length > poolCount);
        const pool = testEnvironment.pools.at(-1)!;
        const { labels } = workspace.cloud.getPool(pool).node_config[0];
        await cluster.startPool(pool, 1, { labels, isBroken });
        return applied;
      };

      expect(await applyPool("e2-standard-2", false)).toMatchObject({ ok: true });
      await cluster.startWorkloads(buildServer({ name: "web", replicas: 4 }));
      const results = await Traffic.recordRequests(cluster, async () => {
        const { ok, errors } = await applyPool("e2-standard-8", true);
        expect(ok).toBe(false);
        expect(errors.join()).toMatch(
          /at the canary[^]*500 Internal Server Error[^]*passed after the rollback/,
        );
      });

      const [oldPool, newPool] = testEnvironment.pools as [string, string];
      const canaries = [...cluster.podHistory.values()]
        .filter(isInPool(newPool))
        .map(({ metadata }) => metadata.name);
      expect(canaries).toHaveLength(1);
      expect(results.filter(({ error, pod }) => error && pod !== canaries[0])).toEqual([]);
      expect(cluster.servingPods.filter(isInPool(oldPool))).toHaveLength(4);
      expect(await cluster.runCommand("sh", "-c", command)).toEqual({ code: 0, stdout: "", stderr: "" });
    }));

  test("kubelets that reject the pod fail the move with their reason, and no request is lost", async () => {
    const sysctl = { name: "net.ipv4.tcp_syn_retries", value: "5" };
    await cluster.startPool("permissive", 1, { allowedUnsafeSysctls: [sysctl.name] });
    await cluster.startWorkloads(buildServer({ name: "web", replicas: 3, sysctls: [sysctl] }));
    await cluster.startPool("strict", 1);

    const listPhases = async () => (await cluster.client.listObjects(PODS)).map(({ status }) => status.phase);

    const results = await Traffic.recordRequests(cluster, async () => {
      const { code, stdout, stderr } = await runMigration("permissive", "strict");
      expect(stdout).toMatch(/pods rejected by the kubelet.*SysctlForbidden.*net\.ipv4\.tcp_syn_retries/);
      expect(code).toBe(1);

      expect(await listPhases()).toContain("Failed");
      const [, command] = /To delete them, run (kubectl .*)/.exec(stdout + stderr) ?? [];
      expect(await cluster.runCommand("sh", "-c", command!)).toMatchObject({ code: 0 });
    });
    expect(groupErrors(results)).toEqual({ web: [] });
    expect(await listPhases()).toEqual(["Running", "Running", "Running"]);
    expect(cluster.servingPods.filter(isInPool("permissive"))).toHaveLength(3);
  });
});
