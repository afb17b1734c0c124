// Each Terraform command starts a provider up to four times, and decodes the schemas of all its types.
// Through this proxy, it starts one process for each Configure call, and decodes only the schemas of TYPE_PATTERN.
// The real provider still answers every other call.
import { once } from "node:events";
import { createServer, type ServerHttp2Session, type ServerHttp2Stream } from "node:http2";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import type { ServiceDefinition } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { createReattachConfig, type RunningProvider } from "../../fakes/terraform/server";
import { ProviderProcess, type RpcResponse } from "./process";

/** Terraform reports that the provider "does not support" any other resource type or data source. */
const TYPE_PATTERN =
  /^random_|^google_(container_(cluster|node_pool)|client_config|iam_policy|service_account|project_(iam_member|service))$/;

const SERVICE_PATH = "/tfplugin5.Provider/";
const GET_SCHEMA = (loadSync(join(__dirname, "schemas.proto"))["tfplugin5.Provider"] as ServiceDefinition)
  .GetSchema!;
const PREFIX_BYTES = 5;

const createErrorResponse = (status: number, message: string): RpcResponse => ({
  body: Buffer.alloc(0),
  trailers: { "grpc-status": String(status), "grpc-message": encodeURIComponent(message) },
});
const [UNIMPLEMENTED, UNAVAILABLE] = [12, 14];

function addLengthPrefix(message: Buffer): Buffer {
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

async function fetchFilteredSchemas(provider: ProviderProcess): Promise<RpcResponse> {
  const { body, trailers } = await provider
    .callMethod(GET_SCHEMA.path, addLengthPrefix(Buffer.alloc(0)))
    .finally(() => provider.killProcess());
  const schemas = GET_SCHEMA.responseDeserialize(body.subarray(PREFIX_BYTES));
  for (const kind of ["resources", "dataSources"])
    schemas[kind] = Object.fromEntries(
      Object.entries(schemas[kind] ?? {}).filter(([type]) => TYPE_PATTERN.test(type)),
    );
  return { body: addLengthPrefix(GET_SCHEMA.responseSerialize(schemas)), trailers };
}

const schemasByBinary = new Map<string, Promise<RpcResponse>>();

function sendResponse(stream: ServerHttp2Stream, { body, trailers }: RpcResponse): void {
  if (stream.destroyed || stream.closed) return;
  stream.respond({ ":status": 200, "content-type": "application/grpc" }, { waitForTrailers: true });
  stream.once("wantTrailers", () => stream.sendTrailers(trailers)).end(body);
}

/** Serves the provider `binary` on a free loopback port. Each process gets the current result of `getEnv`. */
export async function serveProviderProxy(
  binary: string,
  getEnv: () => NodeJS.ProcessEnv,
): Promise<RunningProvider> {
  const startProcess = () => new ProviderProcess(binary, getEnv());
  const sessions = new Set<ServerHttp2Session>();
  /** It answers the validation calls of every session, until one session configures it. */
  let unconfigured: ProviderProcess | undefined;

  // Terraform opens one session for each provider instance. A configured process is never reused, since it caches reads.
  const server = createServer().on("session", (session) => {
    let configured: ProviderProcess | undefined;

    const forwardCall = async (path: string, stream: ServerHttp2Stream): Promise<RpcResponse> => {
      if (!path.startsWith(SERVICE_PATH)) return createErrorResponse(UNIMPLEMENTED, path);
      const body = await buffer(stream);
      if (path === GET_SCHEMA.path) {
        if (!schemasByBinary.has(binary)) schemasByBinary.set(binary, fetchFilteredSchemas(startProcess()));
        return schemasByBinary.get(binary)!;
      }
      const provider = configured ?? (unconfigured ??= startProcess());
      if (path === `${SERVICE_PATH}Configure` && !configured) {
        configured = provider;
        unconfigured = undefined;
      }
      return provider.callMethod(path, body);
    };

    sessions.add(session);
    session.on("close", () => {
      sessions.delete(session);
      configured?.killProcess();
    });
    session.on("stream", (stream, headers) => {
      // Terraform resets its open streams when it exits.
      stream.on("error", () => {});
      void forwardCall(headers[":path"]!, stream)
        .catch((error: Error) => createErrorResponse(UNAVAILABLE, error.message))
        .then((response) => sendResponse(stream, response));
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  return {
    reattach: createReattachConfig((server.address() as AddressInfo).port),
    stopServer() {
      server.close();
      for (const session of sessions) session.destroy();
      unconfigured?.killProcess();
    },
  };
}
