import { type IncomingMessage, request as httpRequest } from "node:http";
import { request as httpsRequest, type RequestOptions } from "node:https";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { Failure, createFailure } from "../../scheduler/problem";
import type { Request, Response, Transport } from "../transport";
import { CredentialCache, type CredentialSource } from "./credentials";

export const REQUEST_TIMEOUT_MS = 30_000;

/** A write that waited longer than this for credentials is not sent, since the Lease may have expired meanwhile. */
const MAX_WRITE_DELAY_MS = 3000;

/** Matches the codes of certificate errors, which are not retryable. */
export const TLS_ERROR = /CERT|SELF_SIGNED|UNABLE_TO_|ERR_TLS_|ERR_OSSL_/;

/** After a 401, the next request refreshes the credentials. */
export function createTransport(server: string, source: CredentialSource): Transport {
  const base = server.replace(/\/$/, "");
  const credentials = new CredentialCache(source);
  return async (request, signal): Promise<Response> => {
    try {
      const startedAt = Date.now();
      const credential = await withAbortSignal(credentials.getCredential(), signal);
      const isLate = Date.now() - startedAt > MAX_WRITE_DELAY_MS && Date.now() < credential.expiresAt;
      if (isLate && request.method !== "GET")
        return { status: 0, text: "it was not sent, because renewing the credentials took too long" };
      const options = { ...credential.options, signal };
      const response = await withAbortSignal(sendHttpRequest(base, request, options), signal);
      if (response.status === 401) credentials.discardCredential(credential);
      return response;
    } catch (error) {
      if (error instanceof Failure) throw error;
      const { code = "", message } = error as NodeJS.ErrnoException;
      if (TLS_ERROR.test(code))
        throw createFailure(
          `The certificate of ${new URL(base).host}`,
          `is not trusted: ${message}`,
          "check the cluster's certificate authority, or name a proxy's in NODE_EXTRA_CA_CERTS",
        );
      return { status: 0, text: message || code };
    }
  };
}

async function sendHttpRequest(
  base: string,
  { method, path, body, idleTimeoutMs = REQUEST_TIMEOUT_MS, onText }: Request,
  options: RequestOptions,
): Promise<Response> {
  const send = base.startsWith("http:") ? httpRequest : httpsRequest;
  const payload = body && JSON.stringify(body);
  const headers = {
    ...(options.headers as Record<string, string>),
    accept: "application/json",
    "accept-encoding": "gzip",
    "user-agent": "cdktf-keepers",
    ...(payload && {
      "content-type": method === "PATCH" ? "application/merge-patch+json" : "application/json",
      "content-length": Buffer.byteLength(payload),
    }),
  };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    const request = send(base + path, { ...options, method, headers, timeout: idleTimeoutMs }, resolve);
    const onTimeout = (): void =>
      void request.destroy(
        new Error(`the connection to ${new URL(base).host} timed out after ${idleTimeoutMs / 1000} seconds`),
      );
    request.on("error", reject).on("timeout", onTimeout).end(payload);
  });
  const isZipped = response.headers["content-encoding"] === "gzip";
  const onPart = response.statusCode === 200 ? onText : undefined;
  const stream = isZipped ? pipeline(response, createGunzip(), () => undefined) : response;
  let text = "";
  onPart?.(text);
  for await (const part of stream.setEncoding("utf8") as AsyncIterable<string>) {
    text += part;
    onPart?.(part);
  }
  return {
    status: response.statusCode ?? 0,
    text,
    retryAfterMs: parseRetryAfter(response.headers["retry-after"]),
  };
}

/** The header holds seconds or a date. */
function parseRetryAfter(header = ""): number | undefined {
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return ms > 0 ? ms : undefined;
}

/** Neither a `CredentialSource` nor a proxy handshake observes `signal` by itself. */
function withAbortSignal<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const onAbort = (): void => reject(new Error("the request was cancelled"));
    if (signal?.aborted) onAbort();
    signal?.addEventListener("abort", onAbort);
    void promise.then(resolve, reject).finally(() => signal?.removeEventListener("abort", onAbort));
  });
}
