// Usage: client.ts REQUESTS_PER_SECOND SERVICE=ADDRESS...
// Calls each Service until standard input ends, or for MAX_SECONDS, and prints a `RequestResult` for each request.
import { once } from "node:events";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { setInterval } from "node:timers/promises";

export interface RequestResult {
  readonly service: string;
  /** Requests with the same index were sent together. */
  readonly index: number;
  /** The pod that responded, if any. */
  readonly pod?: string;
  /** An HTTP status other than 200, or a network error's code. */
  readonly error?: string;
}

const MAX_SECONDS = 900;
/** Long enough that an overloaded machine loses no request. */
const TIMEOUT_MS = 30_000;

/** Opens a connection for each request, so that kube-proxy selects a pod each time, and never retries. */
async function sendRequest(host: string): Promise<Pick<RequestResult, "pod" | "error">> {
  try {
    const request = get({ host, port: 8080, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) });
    // An error after the response has begun also rejects `text`.
    const [response] = await once(
      request.on("error", () => {}),
      "response",
    );
    const pod = await text(response);
    return response.statusCode === 200 ? { pod } : { pod, error: `HTTP ${response.statusCode}` };
  } catch (error) {
    return { error: (error as NodeJS.ErrnoException).code ?? String(error) };
  }
}

async function main(): Promise<void> {
  const requestsPerSecond = Number(process.argv[2]);
  const targets = process.argv.slice(3).map((target) => target.split("=") as [string, string]);
  process.stdin.resume();
  const ticks = setInterval(1000 / requestsPerSecond);
  for (let index = 0; index < MAX_SECONDS * requestsPerSecond; index++) {
    await ticks.next();
    if (process.stdin.readableEnded) return void ticks.return?.();
    for (const [service, address] of targets)
      void sendRequest(address).then((result) => console.log(JSON.stringify({ service, index, ...result })));
  }
  throw new Error(`Standard input did not end within MAX_SECONDS (${MAX_SECONDS}).`);
}

void main();
