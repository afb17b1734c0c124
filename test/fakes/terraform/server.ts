import { join } from "node:path";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { decode, encode, ExtensionCodec } from "@msgpack/msgpack";
import { PartialCreateError, type Provider, type State, UNKNOWN } from "./provider";
import { type Block, withEmptyBlocks } from "./schema";

const service = loadSync(join(__dirname, "tfplugin5.proto"))["tfplugin5.Provider"] as grpc.ServiceDefinition;

// Terraform marks an unknown value with extension 0, or 12 if the value has refinements.
const extensionCodec = new ExtensionCodec();
extensionCodec.register({
  type: 0,
  encode: (value) => (value === UNKNOWN ? Uint8Array.of(0) : null),
  decode: () => UNKNOWN,
});
extensionCodec.register({ type: 12, encode: () => null, decode: () => UNKNOWN });

const decodeState = (value: { msgpack: Uint8Array }) => decode(value.msgpack, { extensionCodec }) as State;
const encodeState = (state: State | null) => ({ msgpack: encode(state, { extensionCodec }) });
const toDiagnostics = (error: unknown) => [{ severity: 1, summary: (error as Error).message }];

function encodeBlock({ attributes, blocks }: Block): object {
  return {
    attributes: Object.entries(attributes).map(([name, attribute]) => ({
      ...attribute,
      name,
      type: Buffer.from(JSON.stringify(attribute.type)),
    })),
    blocks: Object.entries(blocks).map(([name, { block, nesting }]) => ({
      name,
      block: encodeBlock(block),
      nesting: nesting === "object" ? 1 : 2,
      maxItems: nesting === "one" ? 1 : 0,
    })),
  };
}

function encodeSchemas(types: Record<string, { schema: Block }>): object {
  return Object.fromEntries(
    Object.entries(types).map(([name, { schema }]) => [name, { block: encodeBlock(schema) }]),
  );
}

function createRpcMethods(provider: Provider): Record<string, (request: State) => object | Promise<object>> {
  const { legacyTypeSystem, resources, dataSources } = provider;
  return {
    GetSchema: () => ({
      provider: { block: encodeBlock(provider.schema) },
      resources: encodeSchemas(resources),
      dataSources: encodeSchemas(dataSources),
      // As with the real providers, Terraform then requests the schema once per run.
      capabilities: { getSchemaOptional: true },
    }),
    PrepareProviderConfig: (request) => request,
    Configure({ config }) {
      provider.configureProvider?.(decodeState(config));
      return {};
    },
    ValidateResourceTypeConfig: () => ({}),
    ValidateDataSourceConfig: () => ({}),
    Stop() {
      provider.onStop?.();
      return {};
    },
    UpgradeResourceState: ({ type, rawState }) => ({
      state: encodeState(withEmptyBlocks(resources[type]!.schema, JSON.parse(rawState.json.toString()))),
    }),
    ReadResource: ({ type, state }) => ({
      state: encodeState(resources[type]!.readResource(decodeState(state))),
    }),
    ReadDataSource: async ({ type, config }) => ({
      state: encodeState(await dataSources[type]!.readDataSource(decodeState(config))),
    }),
    ImportResourceState: ({ type, id }) => ({
      resources: [{ type, state: encodeState(resources[type]!.importResource!(id)) }],
    }),
    PlanResourceChange({ type, prior, config }) {
      const { planned, replace } = resources[type]!.planChange(decodeState(prior), decodeState(config));
      const requiresReplace = replace.map((path) => ({
        steps: path.map((step) => (typeof step === "string" ? { attribute: step } : { index: step })),
      }));
      return { state: encodeState(planned), requiresReplace, legacyTypeSystem };
    },
    async ApplyResourceChange(request) {
      const resource = resources[request.type]!;
      const prior = decodeState(request.prior);
      const planned = decodeState(request.planned);
      try {
        if (planned === null) resource.deleteResource(prior);
        const state =
          planned &&
          (prior ? resource.updateResource(prior, planned) : await resource.createResource(planned));
        return { state: encodeState(state), legacyTypeSystem };
      } catch (error) {
        const state = error instanceof PartialCreateError ? error.state : prior;
        return { state: encodeState(state), diagnostics: toDiagnostics(error), legacyTypeSystem };
      }
    },
  };
}

export interface RunningProvider {
  /** This provider's entry in TF_REATTACH_PROVIDERS. */
  readonly reattach: object;
  stopServer(): void;
}

/** The entry in TF_REATTACH_PROVIDERS for a provider that this process serves on a loopback `port`. */
export const createReattachConfig = (port: number): object => ({
  Protocol: "grpc",
  ProtocolVersion: 5,
  Pid: process.pid,
  Test: true,
  Addr: { Network: "tcp", String: `127.0.0.1:${port}` },
});

/** Serves a provider on a free loopback port. */
export async function serveProvider(provider: Provider): Promise<RunningProvider> {
  const server = new grpc.Server();
  const handlers = Object.entries(createRpcMethods(provider)).map(([name, method]) => {
    const handleCall: grpc.handleUnaryCall<State, object> = async ({ request }, respond) => {
      try {
        respond(null, await method(request));
      } catch (error) {
        respond(null, { diagnostics: toDiagnostics(error) });
      }
    };
    return [name, handleCall];
  });
  server.addService(service, Object.fromEntries(handlers));
  const port = await new Promise<number>((resolve, reject) =>
    server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (error, bound) =>
      error ? reject(error) : resolve(bound),
    ),
  );
  return { reattach: createReattachConfig(port), stopServer: () => server.forceShutdown() };
}
