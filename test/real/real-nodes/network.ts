import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, type Server } from "node:net";
import { pipeline } from "node:stream";
import { text } from "node:stream/consumers";
import { Daemon } from "../support/daemon";
import { requireIsolation } from "../support/tools";

export const BRIDGE_ADDRESS = "10.0.0.1";
/** The API server, as the nodes and kube-proxy reach it. */
export const API_SERVER_URL = `https://${BRIDGE_ADDRESS}:6443`;

/** The machine's id of the namespace's root, and the first of 65,536. It is above those that useradd assigns. */
const FIRST_ID = 1_000_000_000;

const CREATE_BRIDGE = `
  ip link set lo up
  ip link add cluster address 02:00:00:00:00:01 type bridge
  ip address add ${BRIDGE_ADDRESS}/24 dev cluster
  ip link set cluster up
  ip route add 10.96.0.0/16 dev cluster`;

/** A socket stays in the namespace where it was created, so another process can accept its connections. */
const SEND_LISTENER = `
  const server = net.createServer().listen(6443, "${BRIDGE_ADDRESS}", () =>
    process.send("", server, () => process.exit()));`;

/**
 * A network namespace with a bridge and no link to any other, so the other tests still have only loopback. Its user
 * namespace maps root to an unprivileged user, who can change no cgroup, kernel setting or file of the machine.
 */
export class Network {
  /** Lives until its standard input closes, and keeps the namespaces alive. */
  private readonly owner: ChildProcess;
  private apiListener?: Server;

  constructor() {
    requireIsolation();
    const user = [`--reuid=${FIRST_ID}`, `--regid=${FIRST_ID}`, "--clear-groups"];
    this.owner = spawn("setpriv", [
      ...user,
      "unshare",
      "--user",
      "--net",
      "sh",
      "-c",
      "exec >&- 2>&-; read _",
    ]);
  }

  /** `nsenter`'s arguments that enter the network. A client keeps the caller's user, in order to read the checkout. */
  get nsenterArguments(): string[] {
    return [`--target=${this.owner.pid}`, "--net"];
  }

  /** Creates the bridge, on which it forwards `API_SERVER_URL` to `apiEndpoint` on the caller's loopback. */
  async createBridge(apiEndpoint: string): Promise<void> {
    // The shell closes its output once it runs in the namespaces.
    const ownerError = await text(this.owner.stderr!);
    if (ownerError) throw new Error(`Could not create the nodes' namespaces: ${ownerError}`);
    for (const file of ["uid_map", "gid_map"])
      writeFileSync(`/proc/${this.owner.pid}/${file}`, `0 ${FIRST_ID} 65536`);
    execFileSync("nsenter", [...this.nsenterArguments, "sh", "-ec", CREATE_BRIDGE]);

    const sender = spawn("nsenter", [...this.nsenterArguments, process.execPath, "--eval", SEND_LISTENER], {
      stdio: ["ignore", "inherit", "inherit", "ipc"],
    });
    const [, listener] = (await once(sender, "message")) as [string, Server];
    const { hostname, port } = new URL(`https://${apiEndpoint}`);
    this.apiListener = listener.on("connection", (socket) => {
      const upstream = connect({ host: hostname, port: Number(port), noDelay: true });
      // Kubernetes' clients reconnect after an error.
      pipeline(socket.setNoDelay(), upstream, socket, () => {});
    });
  }

  /** Runs `command` as the unprivileged user, who becomes the owner of `directory`. */
  startDaemon(command: string[], directory: string, env: NodeJS.ProcessEnv): Daemon {
    this.grantOwnership(directory);
    return new Daemon("nsenter", [...this.nsenterArguments, "--user", ...command], directory, env);
  }

  /** Makes the unprivileged user the owner of `directory` and its contents. */
  grantOwnership(directory: string): void {
    execFileSync("chown", ["-hR", `${FIRST_ID}:${FIRST_ID}`, directory]);
  }

  closeNetwork(): void {
    this.apiListener?.close();
    this.owner.kill();
  }
}
