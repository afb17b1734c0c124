import { Failure, type Problem } from "../scheduler/problem";
import { OutageTracker } from "./outages";
import type { Clock, Request, Response, Transport } from "./transport";

/** Keeps the rate below 50 requests per second, even if several timers fire together. */
export const REQUEST_INTERVAL_MS = 21;

/**
 * The retry timeout for an API that has never responded, so that the last attempt ends within two minutes. It restarts
 * for as long as `describeMaintenance` reports a cause.
 */
const FIRST_RESPONSE_TIMEOUT_MS = 80_000;

export const MAX_BACKOFF_MS = 8000;
const MAX_RETRY_AFTER_MS = 60_000;
const MAX_GUARD_WAIT_MS = 100;

export interface Service {
  /** The subject of error messages, such as "The Kubernetes API". */
  readonly name: string;
  readonly transport: Transport;
  readonly clock: Clock;
  /** Called with the first of consecutive errors that are retried. */
  onRetry(text: string): void;
  /** The suggested fix for a 401 or a 403. */
  readonly accessFix: string;
  /** The suggested fix for a connection failure. */
  readonly reachFix: string;
  /** The retry timeout of one request. By default, it is retried until the signal aborts. */
  readonly retryMs?: number;
  /** Why the service's owner expects it to be down now, if it does, as a phrase that follows "while". */
  describeMaintenance?(signal: AbortSignal): Promise<string | undefined>;
}

/** Resolves once a write may be sent, or rejects to prevent it. */
export type WriteGuard = (signal: AbortSignal) => Promise<void>;

/** Shared by the copies that `withSignal` and `withWriteGuard` return. */
interface SharedState {
  readonly outages: OutageTracker;
  nextSlot: number;
  retriedProblem?: Problem;
}

/** A client of one API, with a rate limit and retries. `signal` aborts its requests. */
export class ApiClient {
  constructor(
    readonly service: Service,
    readonly signal: AbortSignal,
    private readonly shared: SharedState = { outages: new OutageTracker(), nextSlot: 0 },
    private readonly writeGuard?: WriteGuard,
  ) {}

  withSignal(signal: AbortSignal): ApiClient {
    return new ApiClient(this.service, signal, this.shared, this.writeGuard);
  }

  /** Each attempt of a write awaits `writeGuard` just before it is sent. */
  withWriteGuard(writeGuard: WriteGuard): ApiClient {
    return new ApiClient(this.service, this.signal, this.shared, writeGuard);
  }

  /** The total duration of all outages, including the current one. */
  get unavailableMs(): number {
    return this.shared.outages.getTotalMs(this.service.clock.now());
  }

  /** The error that is being retried, if the last request failed. */
  get retriedProblem(): Problem | undefined {
    return this.shared.retriedProblem;
  }

  sleep(ms: number): Promise<void> {
    return this.service.clock.sleep(ms, this.signal);
  }

  /** Sends `request` once, or twice after a 401, which makes the transport refresh its credentials. */
  async tryRequest(request: Request): Promise<Response> {
    const response = await this.sendOnce(request);
    return response.status === 401 ? this.sendOnce(request) : response;
  }

  private async sendOnce(request: Request): Promise<Response> {
    const { clock, transport } = this.service;
    await this.waitToSend(request);
    this.signal.throwIfAborted();
    const sentAt = clock.now();
    // A write is never aborted, or the server could apply it after it has been undone.
    const response = await transport(request, request.method === "GET" ? this.signal : undefined);
    if (request.method === "GET") this.signal.throwIfAborted();
    this.shared.outages.recordResponse(request, response, sentAt, clock.now());
    return response;
  }

  private async waitToSend({ method }: Request): Promise<void> {
    const { clock } = this.service;
    for (;;) {
      const now = clock.now();
      const slot = Math.max(this.shared.nextSlot, now);
      this.shared.nextSlot = slot + REQUEST_INTERVAL_MS;
      if (slot > now) await this.sleep(slot - now);
      if (method === "GET" || !this.writeGuard) return;
      const guardCalledAt = clock.now();
      await this.writeGuard(this.signal);
      // Writes that the guard delayed take new slots, or they would all be sent at once.
      if (clock.now() - guardCalledAt < MAX_GUARD_WAIT_MS) return;
    }
  }

  /** Retries `request` while `shouldRetry` accepts its response. Throws an `ApiError` unless the last one is 2xx. */
  async sendRequest(request: Request, shouldRetry = isRetryable): Promise<Response> {
    const { service, shared } = this;
    const { clock, retryMs = Infinity } = service;
    const start = clock.now();
    let maintainedAt = start;
    for (let failureCount = 1; ; failureCount++) {
      const response = await this.tryRequest(request);
      const isRetried = shouldRetry(response);
      if (!isRetried && response.status >= 200 && response.status < 300) {
        shared.retriedProblem = undefined;
        return response;
      }
      const { hasResponded } = shared.outages;
      const maintenance = hasResponded ? undefined : await service.describeMaintenance?.(this.signal);
      if (maintenance) maintainedAt = clock.now();
      const problem = describeProblem(service, request, response, maintenance);
      const delayMs = getBackoffMs(failureCount, response.retryAfterMs);
      const firstResponseDueAt = hasResponded ? Infinity : maintainedAt + FIRST_RESPONSE_TIMEOUT_MS;
      if (!isRetried || clock.now() + delayMs > Math.min(start + retryMs, firstResponseDueAt)) {
        shared.retriedProblem = undefined;
        throw new ApiError(service, request, response, problem);
      }
      this.recordRetry(request, response, problem);
      await this.sleep(delayMs);
    }
  }

  async requestJson<T>(request: Request, shouldRetry = isRetryable): Promise<T> {
    const response = await this.sendRequest(request, shouldRetry);
    try {
      return JSON.parse(response.text) as T;
    } catch {
      const text = "something that is not JSON, as a proxy's sign-in page would be";
      throw new ApiError(this.service, request, { ...response, text });
    }
  }

  /** Like `requestJson`, but returns undefined for a 404. */
  async requestJsonIfFound<T>(request: Request, shouldRetry = isRetryable): Promise<T | undefined> {
    return this.requestJson<T>(request, shouldRetry).catch(ignoreStatus(404));
  }

  recordRetry(
    request: Request,
    response: Response,
    problem = describeProblem(this.service, request, response),
  ): void {
    if (!this.shared.retriedProblem) this.service.onRetry(`${problem.subject} ${problem.reason}`);
    this.shared.retriedProblem = problem;
  }
}

/** Exponential backoff after `failureCount` consecutive failures, or the server's Retry-After if that is longer. */
export const getBackoffMs = (failureCount: number, retryAfterMs = 0): number =>
  Math.max(Math.min(125 * 2 ** failureCount, MAX_BACKOFF_MS), Math.min(retryAfterMs, MAX_RETRY_AFTER_MS));

export class ApiError extends Failure {
  constructor(
    service: Service,
    request: Request,
    readonly response: Response,
    problem = describeProblem(service, request, response),
  ) {
    super([problem]);
  }
}

const describeProblem = (
  service: Service,
  request: Request,
  response: Response,
  maintenance?: string,
): Problem => ({
  subject: service.name,
  reason: describeFailedRequest(request, response) + (maintenance ? `, while ${maintenance}` : ""),
  fix: maintenance || isBusy(response) ? BUSY_FIX : suggestFix(service, response),
});

const BUSY_FIX = "try again once GKE's operation has ended, which gcloud container operations list shows";

function suggestFix({ accessFix, reachFix }: Service, response: Response): string {
  const { status } = response;
  if (status === 401 || status === 403) return accessFix;
  // An unparsable 2xx response, or a redirect, comes from a proxy in front of the API.
  if (status < 400) return reachFix;
  if (isRetryable(response)) return "try again once that API has recovered";
  return status === 404
    ? "check the names in that path, and that the address is the right cluster's"
    : "correct what that response names, which may be a setting, an admission policy or a webhook, and try again";
}

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  error instanceof ApiError && statuses.includes(error.response.status);

/** Returns a `catch` handler that rethrows any error but an `ApiError` with one of `statuses`. */
export function ignoreStatus(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasStatus(error, ...statuses)) throw error;
  };
}

export function getErrorMessage({ text }: Response): string {
  try {
    const body = JSON.parse(text) as { message?: string; error?: { message?: string } };
    return (body.error?.message ?? body.message ?? text).replace(/\.$/, "");
  } catch {
    return text.trim().slice(0, 200);
  }
}

function describeFailedRequest({ method, path }: Request, response: Response): string {
  const requestLine = `${method} ${path.replace(/\?.*/, "")}`;
  return response.status === 0
    ? `did not answer ${requestLine}: ${response.text}`
    : `answered ${requestLine} with ${response.status}: ${getErrorMessage(response)}`;
}

/** GKE runs one operation on a cluster at a time, and rejects another with a 400 or a 409. */
export const isBusy = ({ status, text }: Response): boolean =>
  [400, 409].includes(status) &&
  /FAILED_PRECONDITION|incompatible operation|Please wait and try again|is currently \w+ing/i.test(text);

export function isRetryable(response: Response): boolean {
  const { status } = response;
  return status === 0 || status === 408 || status === 429 || status >= 500 || isBusy(response);
}
