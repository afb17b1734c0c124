import type { Request, Response } from "./transport";

/** A 500 to a write comes from a server that is up, as when a webhook fails or a pod has two PDBs. */
const isOutage = ({ method }: Request, { status }: Response): boolean =>
  status === 0 || status > 500 || (status === 500 && method === "GET");

/** Sums the durations of outages. Each lasts from a failed request to the next response. */
export class OutageTracker {
  /** Whether any request has received a response, even an error. */
  hasResponded = false;
  private endedMs = 0;
  private outageStartedAt: number | undefined;
  private lastResponseAt = -Infinity;

  getTotalMs(now: number): number {
    return this.endedMs + (now - (this.outageStartedAt ?? now));
  }

  recordResponse(request: Request, response: Response, sentAt: number, now: number): void {
    this.hasResponded ||= response.status !== 0;
    if (isOutage(request, response)) {
      this.outageStartedAt ??= Math.max(sentAt, this.lastResponseAt);
    } else {
      this.endedMs = this.getTotalMs(now);
      this.outageStartedAt = undefined;
      this.lastResponseAt = now;
    }
  }
}
