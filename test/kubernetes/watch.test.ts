// The informers against a server that streams each watch, and ends it only when the test does.
import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout } from "node:timers/promises";
import { ApiClient } from "../../lib/kubernetes/api-client";
import { createTransport } from "../../lib/kubernetes/connect/https";
import { type ApiObject, Informer } from "../../lib/kubernetes/informer";
import { systemClock } from "../../lib/kubernetes/transport";
import { EarlyExit } from "../../lib/kubernetes/watch";

/** Longer than any test, so a call that returns has returned early. */
const WATCH_SECONDS = 600;

const server = createServer();
let abort: AbortController;
beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
afterAll(() => void server.close().closeAllConnections());
afterEach(() => abort.abort());

async function createInformers() {
  const watches: { url: string; response: ServerResponse }[] = [];
  server.removeAllListeners("request").on("request", ({ url }, response) => {
    if (url.includes("watch=true")) watches.push({ url, response });
    else response.end(JSON.stringify({ items: [], metadata: { resourceVersion: "1" } }));
  });
  const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const transport = createTransport(address, async () => ({ options: {}, expiresAt: Infinity }));
  const service = { name: "", transport, clock: systemClock, onRetry() {}, accessFix: "", reachFix: "" };
  const api = new ApiClient(service, (abort = new AbortController()).signal);
  const informers = ["/pods", "/nodes"].map(
    (path) => new Informer(path, ({ metadata }: ApiObject) => [metadata!.name!, true]),
  );
  for (const informer of informers) await informer.listAll(api);

  const watchChanges = (writes: Promise<unknown> = Promise.resolve()) => {
    const earlyExit = new EarlyExit(api, writes);
    const call = Promise.all(
      informers.map((informer) => informer.watchChanges(api, WATCH_SECONDS, earlyExit)),
    );
    call.catch(() => undefined);
    return call;
  };
  const waitForWatch = async (path: string, index = 0) => {
    const findWatch = () => watches.filter(({ url }) => url.startsWith(path))[index];
    while (!findWatch()) await once(server, "request");
    return findWatch()!;
  };
  const acceptWatch = async (path: string, index = 0) => {
    const { response } = await waitForWatch(path, index);
    response.flushHeaders();
    return response;
  };
  const listNames = () => informers.flatMap(({ items }) => [...items.keys()]);
  return { api, informers, watches, watchChanges, waitForWatch, acceptWatch, listNames };
}

const formatEvent = (name: string, resourceVersion: string) =>
  `${JSON.stringify({ type: "ADDED", object: { metadata: { name, resourceVersion } } })}\n`;

const isPending = (call: Promise<unknown>) => Promise.race([call.then(() => false), setTimeout(400, true)]);

test("a call returns after an event, and the next one continues the same watch, with no event lost or early", async () => {
  const { watches, watchChanges, acceptWatch, listNames } = await createInformers();
  const first = watchChanges();
  const [pods, nodes] = [await acceptWatch("/pods"), await acceptWatch("/nodes")];
  const split = Buffer.from(formatEvent("wéb-2", "3"));
  const insideCharacter = split.indexOf("é") + 1;
  pods.write(Buffer.concat([Buffer.from(formatEvent("web-1", "2")), split.subarray(0, insideCharacter)]));
  await first;
  expect(listNames()).toEqual(["web-1"]);

  pods.write(split.subarray(insideCharacter));
  nodes.write(formatEvent("node-1", "4"));
  await setTimeout(100);
  expect(listNames()).toEqual(["web-1"]);
  while (listNames().length < 3) await watchChanges();
  expect([listNames(), watches.length]).toEqual([["web-1", "wéb-2", "node-1"], 2]);
});

test("a call does not return before its writes have ended and every watch is accepted", async () => {
  const { watchChanges, acceptWatch, listNames } = await createInformers();
  let endWrites = () => {};
  const call = watchChanges(new Promise<void>((resolve) => (endWrites = resolve)));
  (await acceptWatch("/pods")).write(formatEvent("web-1", "2"));
  endWrites();
  expect(await isPending(call)).toBe(true);
  await acceptWatch("/nodes");
  await call;
  expect(listNames()).toEqual(["web-1"]);

  const blocked = watchChanges(new Promise(() => {}));
  (await acceptWatch("/pods")).write(formatEvent("web-2", "3"));
  expect(await isPending(blocked)).toBe(true);
});

test("a list discards the open watch, whose older events would overwrite it", async () => {
  const { api, informers, watchChanges, waitForWatch, acceptWatch, listNames } = await createInformers();
  const first = watchChanges();
  const [pods] = [await acceptWatch("/pods"), await acceptWatch("/nodes")];
  pods.write(formatEvent("web-1", "2"));
  await first;
  pods.write(formatEvent("outdated", "3"));
  await informers[0]!.listAll(api);

  const second = watchChanges();
  (await acceptWatch("/pods", 1)).write(formatEvent("web-2", "4"));
  await second;
  expect([listNames(), (await waitForWatch("/pods", 1)).url]).toEqual([
    ["web-2"],
    expect.stringMatching(/resourceVersion=1$/),
  ]);
});
