import { connect, createServer } from "node:net";
import { once } from "node:events";
import { Handover, SafeNodePool } from "cdktf-keepers";
import { buildWebDeployment } from "../migration/cases/common";
import { RealCluster } from "./cluster";
import { listServingPools, recordMinReady, startWorkloads } from "./support/workloads";

/** Longer than the 80 seconds that a control plane gets when GKE reports no cause. */
const OUTAGE_MS = 90_000;

test("a handover waits for a control plane that is down while GKE reports RECONCILING", () =>
  RealCluster.withCluster(async (cluster) => {
    const { workspace, plane } = cluster;
    const synthesizePool = (spot: boolean) =>
      workspace.synthesizeStack(
        (stack) =>
          new SafeNodePool(stack, "dave", {
            cluster: "names-cluster",
            nodeCount: 2,
            nodeConfig: { spot },
            handover: Handover.migrate({ stableSeconds: 0 }),
          }),
      );
    await synthesizePool(false).runApply();
    await startWorkloads(cluster, [buildWebDeployment(4)]);
    const minReady = await recordMinReady(cluster);

    // The outage starts with the handover's first connection.
    let outageEnd: number | undefined;
    const proxy = createServer((socket) => {
      outageEnd ??= Date.now() + OUTAGE_MS;
      if (Date.now() < outageEnd) return void socket.resetAndDestroy();
      workspace.gke.access.status = "RUNNING";
      const upstream = connect(Number(plane.endpoint.split(":")[1]), "127.0.0.1");
      socket.on("error", () => upstream.destroy()).pipe(upstream);
      upstream.on("error", () => socket.destroy()).pipe(socket);
    }).unref();
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    const endpoint = `127.0.0.1:${(proxy.address() as { port: number }).port}`;
    workspace.cloud.listeners.push(() => {
      if (outageEnd === undefined) Object.assign(workspace.gke.access, { endpoint, status: "RECONCILING" });
    });

    const { ok, log } = await synthesizePool(true).tryApply();
    proxy.close();
    expect([ok, log]).toEqual([true, expect.stringContaining("GKE reports the cluster as RECONCILING")]);
    const { name } = workspace.cloud.getPool("dave-");
    expect([listServingPools(cluster, "web"), minReady]).toEqual([Array(4).fill(name), { web: 3 }]);
  }));
