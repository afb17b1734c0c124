import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { type ClientHttp2Session, connect, type IncomingHttpHeaders } from "node:http2";
import { createConnection } from "node:net";
import { createInterface } from "node:readline";
import { buffer } from "node:stream/consumers";

/** A gRPC response. `body` includes the 5-byte prefix of its message. */
export interface RpcResponse {
  readonly body: Buffer;
  readonly trailers: IncomingHttpHeaders;
}

/** A provider exits unless it gets these variables, which Terraform sets for every plugin. */
const HANDSHAKE_ENV = {
  TF_PLUGIN_MAGIC_COOKIE: "d602bf8f470bc67ca7faa0386276bbdd4330efaf76d1a219cb4d6991ca9872b2",
  PLUGIN_PROTOCOL_VERSIONS: "5",
};

/** One process of a real provider, and a connection to it. */
export class ProviderProcess {
  private readonly child: ChildProcess;
  private readonly session: Promise<ClientHttp2Session>;

  constructor(binary: string, env: NodeJS.ProcessEnv) {
    this.child = spawn(binary, {
      env: { ...env, ...HANDSHAKE_ENV, GOGC: "off", GOMEMLIMIT: "512MiB", TF_LOG_SDK: "off" },
      stdio: ["ignore", "pipe", "ignore"],
    });
    this.session = this.openSession();
  }

  async callMethod(path: string, body: Buffer): Promise<RpcResponse> {
    const headers = { ":method": "POST", ":path": path, "content-type": "application/grpc", te: "trailers" };
    const stream = (await this.session).request(headers).end(body);
    // An error's status is in the response headers, and any other status is in the trailers.
    const trailers: IncomingHttpHeaders = {};
    for (const event of ["response", "trailers"])
      stream.on(event, (received: IncomingHttpHeaders) => {
        for (const [name, value] of Object.entries(received))
          if (name.startsWith("grpc-")) trailers[name] = value;
      });
    return { body: await buffer(stream), trailers };
  }

  killProcess(): void {
    this.child.kill("SIGKILL");
  }

  private async openSession(): Promise<ClientHttp2Session> {
    await once(this.child, "spawn");
    for await (const handshake of createInterface({ input: this.child.stdout! })) {
      // The handshake is "1|5|unix|SOCKET_PATH|grpc|".
      const socket = createConnection(handshake.split("|")[3]!);
      // A connection error also fails each open stream, which is where it is handled.
      return connect("http://provider", { createConnection: () => socket }).on("error", () => {});
    }
    throw new Error(`${this.child.spawnfile} exited before its handshake.`);
  }
}
