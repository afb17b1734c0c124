// The migration's requests and timers go through `Transport` and `Clock`, which tests replace with fakes.
import { setTimeout } from "node:timers/promises";

export interface Request {
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Includes the query string. */
  readonly path: string;
  /** For PATCH, a JSON merge patch. */
  readonly body?: object;
  readonly idleTimeoutMs?: number;
  /** Gets each part of a 200 response's text as it arrives, starting with "". A transport need not call it. */
  readonly onText?: (text: string) => void;
}

export interface Response {
  /** 0 if the connection failed, in which case `text` is the error message. */
  readonly status: number;
  readonly text: string;
  readonly retryAfterMs?: number;
}

/** Sends one request, with credentials. It throws only for an error that no retry can fix. */
export type Transport = (request: Request, signal?: AbortSignal) => Promise<Response>;

export interface Clock {
  now(): number;
  /** Rejects with the reason of `signal` if it aborts first. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
}

export const systemClock: Clock = {
  now: () => performance.timeOrigin + performance.now(),
  // A delay above 2 ** 31 - 1 ms would fire immediately.
  sleep: (ms, signal) =>
    setTimeout(Math.min(ms, 2 ** 31 - 1), undefined, { signal }).catch(() => signal?.throwIfAborted()),
};
