import { Handover } from "cdktf-keepers";
import { withCluster } from "../deploy/fake-project";
import { expectExit } from "../deploy/project";
import { DEPLOY, deployPool } from "../deploy/scenarios";
import { Deployment } from "../fakes/kubernetes";

test("status and deploy warn of the temporary fields that a restart left under a newer release, and pass", () =>
  withCluster(async (project, _workloads, { cluster }) => {
    await deployPool(project, { handover: Handover.migrate() });
    const web = cluster.addWorkload(Deployment, { name: "web" });
    const record = {
      restartedAt: "2026-01-01T00:00:00.000Z",
      templateHash: "of an older release",
      minReadySeconds: { own: 5, borrowed: 30 },
    };
    const annotations = { "cdktf-keepers/restart": JSON.stringify(record) };
    cluster.patchObject(
      web.json,
      { metadata: { annotations }, spec: { minReadySeconds: 30 } },
      "cdktf-keepers",
    );

    for (const args of [["status"], DEPLOY])
      expectExit(
        await project.runKeepers(...args),
        0,
        "warning strategy-unrestored",
        '{"minReadySeconds":5}',
      );
  }));
