// `verify` through the built programs, on real Terraform and the model cluster.
import { TerraformIterator, TerraformLocal, TerraformVariable } from "cdktf";
import { Handover, type HandoverMigrateOptions, localExec, provision, raw, types } from "cdktf-keepers";
import { POOL_TYPE } from "../../lib/contract/names";
import { withCluster } from "../deploy/fake-project";
import { expectExit, Project } from "../deploy/project";
import { DEPLOY, ROLLBACK } from "../deploy/scenarios";
import { runForReport } from "../deploy/stage-helpers";
import { Deployment } from "../fakes/kubernetes";
import { TestEnvironment } from "../fakes/kubernetes/test-environment";
import { isRunning } from "../support/is-running";
import { createPlainPool, createSafePool } from "../support/pools";
import { listDescendantPids } from "../support/processes";
import { waitUntil } from "../support/wait-until";
import { SPOT } from "./case-tests";

const SECRET = 'hunter2 "${x}" é';

/** Logs its phase and variables, and fails in the phase that the file `fail` names. */
const COMMAND = `echo "$VERIFY_PHASE $POOL_BASE_NAME $POOL_CLUSTER \${VALUE} $TOKEN" >> "$PROJECT/runs"
test "$NAME" = "$POOL_NAME" && test -e "$PROJECT/fail-$VERIFY_PHASE" || exit 0
echo "HTTP 500 for $TOKEN and $VALUE $MIGRATE_VERIFY" # %{if} é '\\n'
exit 1`;

test.concurrent(
  "a handover's verify gets tokens, rolls back, prints no secret, and rotates nothing when it changes",
  () =>
    withCluster(async (project, _workloads, testEnvironment) => {
      const { workspace } = project;
      workspace.env.TF_VAR_token = SECRET;
      const declarePool = (props: object, command = COMMAND) =>
        project.declareStack((stack) => {
          const TOKEN = new TerraformVariable(stack, "token", { sensitive: true }).stringValue;
          const VALUE = new TerraformVariable(stack, "value", { default: "public" }).stringValue;
          const timeoutSeconds = new TerraformVariable(stack, "timeout", { default: 90 }).numberValue;
          // HTTPS_PROXY would break the migration's own connection.
          const environment = {
            TOKEN,
            VALUE,
            NAME: raw(types.string, "self.name"),
            HTTPS_PROXY: "not a URL",
          };
          const handover = Handover.migrate({
            stableSeconds: 0,
            verify: { command, environment, timeoutSeconds },
          });
          const pool = createSafePool(stack, { ...props, handover });
          provision(pool, () => [localExec({ command: 'echo provision >> "$PROJECT/runs"' })]);
        });
      const takeRuns = () => {
        const runs = project.readLines("runs");
        project.removeFile("runs");
        return runs.map((run) => run.replace(` dave names-cluster public ${SECRET}`, ""));
      };
      await declarePool({}, "exit 1").workspace.runApply();
      expect(takeRuns()).toEqual(["provision"]);
      expect(await declarePool({}).workspace.planChanges()).toEqual({});
      const web = testEnvironment.cluster.addWorkload(Deployment, { name: "web", replicas: 2 });
      await testEnvironment.waitUntilSettled();
      const oldPools = project.pools;

      workspace.writeFile("fail-canary", "");
      const failed = await declarePool(SPOT).runKeepers(...DEPLOY);
      expectExit(failed, 1, "its pods are migrated and verified", "HTTP 500 for (sensitive) and public");
      expect(failed.output).not.toContain("hunter2");
      expect([takeRuns().filter((run) => run !== "move"), web.pools]).toEqual([
        expect.arrayContaining(["before", "canary", "rollback"]),
        oldPools,
      ]);

      workspace.writeFile("fail-rollback", "");
      const rolledBack = await declarePool({}).runKeepers(...ROLLBACK);
      expectExit(rolledBack, 0, /exited with code 1 after the rollback.*\(sensitive\)/);
      expect([takeRuns(), project.pools]).toEqual([["rollback"], oldPools]);

      project.removeFile("fail-canary");
      await declarePool(SPOT).workspace.runApply();
      expect(takeRuns().slice(-2)).toEqual(["end", "provision"]);
    }),
);

test.concurrent(
  "a deploy empties a removed pool under the verify of the pools that remain, or under --verify",
  () =>
    withCluster(async (project, _workloads, testEnvironment) => {
      const { workspace } = project;
      const declarePools = (hasOldPool: boolean, script?: Handover) =>
        project.declareStack((stack) => {
          const token = new TerraformVariable(stack, "token", { sensitive: true }).stringValue;
          const forEach = TerraformIterator.fromMap({ front: "a\nb" });
          const environment = {
            TOKEN: new TerraformLocal(stack, "header", token).asString,
            VALUE: forEach.key,
            NAME: raw(types.string, "self.name"),
          };
          const options: HandoverMigrateOptions = { verify: { command: COMMAND, environment } };
          createSafePool(stack, {
            forEach,
            name: forEach.key,
            handover: script ?? Handover.migrate(options),
          });
          if (hasOldPool) createPlainPool(stack, {}, "old");
        });
      await declarePools(true).workspace.runApply({ vars: { token: SECRET } });
      testEnvironment.cluster.addWorkload(Deployment, { name: "web", replicas: 4 });
      await testEnvironment.waitUntilSettled();
      const deploy = [...DEPLOY, "--stable-seconds", "0", "--var", `token=${SECRET}`];

      workspace.writeFile("fail-end", "");
      // A targeted plan has no change for the pool that remains.
      const failed = await declarePools(false).runKeepers(...deploy, "--target", `${POOL_TYPE}.old`);
      expectExit(failed, 1, /after the last pod had moved.*HTTP 500 for \(sensitive\) and front/);
      expect(failed.output).not.toContain("hunter2");
      expect(project.readLines("runs")[0]).toBe(`before front names-cluster front ${SECRET}`);
      expect(project.pools).toContain("old");

      declarePools(false, Handover.command("keepers migrate --from blue --verify ./smoke-test.sh"));
      expectExit(await project.runKeepers(...deploy), 1, /is part of a script[^]*pass --verify COMMAND/);
      expectExit(await project.runKeepers(...deploy, "--verify", 'echo "$VERIFY_PHASE" > flag-run'), 0);
      expect([project.readLines("flag-run"), project.pools.includes("old")]).toEqual([["end"], false]);
    }),
);

test.concurrent("keepers migrate reports --verify, and leaves no process of it after a signal", () =>
  TestEnvironment.withTemporary(async (testEnvironment) => {
    const { cluster, workspace } = testEnvironment;
    const project = new Project(workspace);
    testEnvironment.addKubeconfig();
    cluster.addPool({ name: "blue", nodes: 1, cloud: "eks" });
    const web = cluster.addWorkload(Deployment, { name: "web", replicas: 2 });
    await testEnvironment.waitUntilSettled();
    cluster.addPool({ name: "green", nodes: 1, cloud: "eks" });
    const migrate = ["migrate", "--from", "blue", "--to", "green", "--stable-seconds", "0"];
    const getMigration = async (exitCode: number, ...flags: string[]) =>
      runForReport(project, exitCode, ...migrate, ...flags);

    expectExit(await project.runKeepers(...migrate, "--verify", ""), 2, "It is empty");
    expectExit(await project.runKeepers(...migrate, "--verify-failure-limit", "1"), 2, "without --verify");
    expectExit(await project.runKeepers(...migrate, "--dry-run", "--verify", "false"), 0, "does not run");

    const hang = "/bin/sleep 600 & echo $! > pid; wait";
    for (const signal of ["SIGTERM", "SIGKILL"] as const) {
      project.removeFile("pid");
      const { child, result } = project.startCommand([...migrate, "--verify", hang]);
      await waitUntil(() => project.readLines("pid").length > 0);
      // The worker is the command's only child, and runs the migration.
      const worker = (await listDescendantPids(child.pid!)).at(-1)!;
      process.kill(signal === "SIGKILL" ? worker : child.pid!, signal);
      expectExit(await result, signal === "SIGKILL" ? 2 : 130);
      await waitUntil(() => !isRunning(Number(project.readLines("pid")[0])));
    }
    cluster.store.getObject("leases", "kube-system/cdktf-keepers-handover").spec.leaseDurationSeconds = 1;

    const limits = ["--verify-interval-seconds", "0", "--verify-failure-limit", "1"];
    const failOnce = 'test -e failed && test "$POOL_NAME" = green || { echo > failed; exit 1; }';
    expect(await getMigration(0, "--verify", failOnce, ...limits)).toMatchObject({
      migration: { result: "moved", verified: true },
    });
    expect(
      await getMigration(0, "--undo", "--verify", hang, "--verify-timeout-seconds", "0.1"),
    ).toMatchObject({
      findings: [{ id: "verify-failed", level: "warning", message: expect.stringContaining("timed out") }],
      migration: { result: "back", rollbackVerified: false },
    });
    expect(web.pools).toEqual(["blue"]);
  }),
);
