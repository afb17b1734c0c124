import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Daemon } from "../support/daemon";
import { BRIDGE_ADDRESS, type Network } from "./network";
import { IMAGE } from "./programs";

export interface NodeOptions {
  readonly labels?: Record<string, string>;
  /** Its pods are Ready, and respond with status 500. */
  readonly isBroken?: boolean;
  readonly allowedUnsafeSysctls?: readonly string[];
}

export interface NodeSpec extends NodeOptions {
  readonly name: string;
  /** From 1 to 253, and unique in the network. It determines the addresses of the node and its pods. */
  readonly index: number;
}

const ENTER_NAMESPACES =
  "exec unshare --net --mount --uts --ipc --pid --fork --kill-child --mount-proc node.sh 3</proc/self/ns/net";

const formatContainerdConfig = (directory: string, env: NodeJS.ProcessEnv): string => `
version = 2

[plugins."io.containerd.grpc.v1.cri"]
disable_cgroup = true
disable_apparmor = true
restrict_oom_score_adj = true
sandbox_image = "${IMAGE}"
containerd.snapshotter = "native"
cni.bin_dir = "${env.CNI_PATH}"
cni.conf_dir = "${directory}/cni"
`;

const buildCniConfig = (podRange: string) => ({
  cniVersion: "1.0.0",
  name: "pods",
  plugins: [{ type: "ptp", ipam: { type: "host-local", subnet: podRange, routes: [{ dst: "0.0.0.0/0" }] } }],
});

const buildKubeletConfig = ({ allowedUnsafeSysctls }: NodeSpec) => ({
  apiVersion: "kubelet.config.k8s.io/v1beta1",
  kind: "KubeletConfiguration",
  allowedUnsafeSysctls,
  featureGates: { KubeletInUserNamespace: true },
  cgroupsPerQOS: false,
  enforceNodeAllocatable: [],
  failSwapOn: false,
  localStorageCapacityIsolation: false,
  makeIPTablesUtilChains: false,
  oomScoreAdj: 0,
  resolvConf: "",
  volumePluginDir: "/var/lib/kubelet/volume-plugins",
  // The machine's load must evict no pod.
  evictionHard: { "memory.available": "0%" },
  enableServer: false,
  healthzPort: 0,
  authentication: { webhook: { enabled: false } },
  authorization: { mode: "AlwaysAllow" },
});

/** Starts containerd and a kubelet, with their configuration and log in `directory`. Killing it kills its pods. */
export function startNode(
  spec: NodeSpec,
  network: Network,
  directory: string,
  env: NodeJS.ProcessEnv,
): Daemon {
  const podRange = `10.1.${spec.index}.0/24`;
  const files = {
    "containerd.toml": formatContainerdConfig(directory, env),
    "cni/pods.conflist": JSON.stringify(buildCniConfig(podRange)),
    "kubelet.json": JSON.stringify(buildKubeletConfig(spec)),
    [spec.isBroken ? "node/broken" : "node/healthy"]: "",
  };
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), content);
  }
  return network.startDaemon(["sh", "-c", ENTER_NAMESPACES], directory, {
    ...env,
    NODE_NAME: spec.name,
    NODE_LABELS: Object.entries(spec.labels ?? {})
      .map((label) => label.join("="))
      .join(),
    NODE_ADDRESS: `10.0.0.${spec.index + 1}`,
    VETH_NAME: `node${spec.index}`,
    POD_RANGE: podRange,
    BRIDGE_ADDRESS,
  });
}
