// Watches are short, and the server ends them. So a dead connection cannot pass for a cluster in which nothing happens.
import type { ApiClient } from "./api-client";
import type { Response } from "./transport";

/** One change causes others, in a pod's controller and its PDB. They get this long to arrive too. */
const DEBOUNCE_MS = 150;

/** Lets the readers of several watches stop together, soon after the first event of any. */
export class EarlyExit {
  readonly reached: Promise<unknown>;
  /** Set if a collection has no watch, since it would then be newer than the others. */
  isCancelled = false;
  notifyEvent!: () => void;
  private readonly acceptances: Promise<void>[] = [];

  /** `reached` also waits for `writes`, so that the events that they cause can arrive. */
  constructor(api: ApiClient, writes: Promise<unknown>) {
    const event = new Promise<void>((resolve) => (this.notifyEvent = resolve));
    this.reached = Promise.all([event, writes])
      .then(() => Promise.all(this.acceptances))
      .then(() => api.sleep(DEBOUNCE_MS))
      .catch(() => undefined);
  }

  /** `acceptance` resolves once the server has accepted a watch. */
  addWatch(acceptance: Promise<void>): void {
    this.acceptances.push(acceptance);
  }
}

/** One watch request, whose lines can be read before it ends. */
export class Watch {
  readonly endsAt: number;
  private readonly acceptance: Promise<void>;
  private readonly response: Promise<Response>;
  /** The body so far. It is undefined until the server has accepted the watch. */
  private text: string | undefined;
  private readLength = 0;
  private earlyExit: EarlyExit | undefined;
  private hasEnded = false;

  constructor(
    private readonly api: ApiClient,
    path: string,
    seconds: number,
  ) {
    this.endsAt = api.service.clock.now() + seconds * 1000;
    let markAccepted: () => void;
    this.acceptance = new Promise((resolve) => (markAccepted = resolve));
    const onText = (text: string): void => {
      this.text = (this.text ?? "") + text;
      if (text === "") markAccepted();
      else this.earlyExit?.notifyEvent();
    };
    const markEnded = (): void => {
      this.hasEnded = true;
      this.earlyExit?.notifyEvent();
    };
    this.response = api.tryRequest({ method: "GET", path, idleTimeoutMs: (seconds + 5) * 1000, onText });
    this.response.then(markEnded, markEnded);
  }

  /** Whether the lines that have arrived are up to date. */
  get isStreaming(): boolean {
    const { signal, service } = this.api;
    return this.text !== undefined && !this.hasEnded && !signal.aborted && service.clock.now() < this.endsAt;
  }

  /** Returns the unread lines, with the response unless `earlyExit` is reached first. */
  async readLines(earlyExit?: EarlyExit): Promise<{ lines: string[]; response?: Response }> {
    this.earlyExit = earlyExit;
    if (earlyExit) {
      earlyExit.addWatch(this.acceptance);
      if (this.text?.includes("\n", this.readLength)) earlyExit.notifyEvent();
      await Promise.race([this.response, earlyExit.reached]);
    }
    const response = earlyExit?.isCancelled === false && this.isStreaming ? undefined : await this.response;
    const text = response?.text ?? this.text ?? "";
    const start = this.readLength;
    this.readLength = response ? text.length : text.lastIndexOf("\n") + 1;
    return { lines: text.slice(start, this.readLength).split("\n").filter(Boolean), response };
  }
}
