import { tryParseJson } from "../contract/text";
import { type ApiClient, getBackoffMs, hasStatus, isRetryable } from "./api-client";
import type { V1ObjectMeta } from "./parse/api-types";
import type { Response } from "./transport";
import { type EarlyExit, Watch } from "./watch";

export interface ApiObject {
  readonly metadata?: V1ObjectMeta;
}

interface Page<Raw> {
  readonly items?: readonly Raw[] | null;
  readonly metadata?: { readonly continue?: string; readonly resourceVersion?: string };
}

interface Event<Raw> {
  readonly type?: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK" | "ERROR";
  readonly object?: Raw;
}

/** The object of an ERROR event. */
interface Status {
  readonly code?: number;
  readonly details?: { readonly retryAfterSeconds?: number };
}

/** The number of consecutive failed watches that causes a list, which costs the server far more than a watch. */
const WATCH_ATTEMPTS = 3;

/** Converts an API object to a map entry. An undefined value omits the object. */
type EntryParser<Raw, T> = (raw: Raw) => readonly [key: string, value: T | undefined];

export function indexBy<Raw extends ApiObject, T>(
  getKey: (metadata?: V1ObjectMeta) => string,
  parse: (raw: Raw) => T | undefined,
): EntryParser<Raw, T> {
  return (raw) => [getKey(raw.metadata), parse(raw)];
}

/** Lists all pages of `path`, keeping only the result of `parse` for each object. */
export async function listObjects<Raw, T>(
  api: ApiClient,
  path: string,
  parse: EntryParser<Raw, T>,
): Promise<{ items: Map<string, T>; version: string | undefined }> {
  const items = new Map<string, T>();
  for (let token: string | undefined; ;) {
    const query = `?limit=500${token ? `&continue=${encodeURIComponent(token)}` : ""}`;
    const page = await api
      .requestJson<Page<Raw>>({ method: "GET", path: path + query })
      .catch((error: unknown) => {
        if (token && hasStatus(error, 410)) return undefined;
        throw error;
      });
    // The continue token has expired, so the list starts again.
    if (!page) return listObjects(api, path, parse);
    for (const raw of page.items ?? []) {
      const [key, value] = parse(raw);
      if (value !== undefined) items.set(key, value);
    }
    token = page.metadata?.continue;
    if (!token) return { items, version: page.metadata?.resourceVersion };
  }
}

/**
 * Caches every object of one kind by list and watch, as client-go's informers do. It changes only during a call, and
 * so never while a round is being decided. If watching is forbidden, it lists again.
 */
export class Informer<Raw extends ApiObject, T> {
  items = new Map<string, T>();
  private version: string | undefined;
  /** A watch that was left early. */
  private openWatch: Watch | undefined;
  private canWatch = true;
  private canList = true;
  private failedWatches = 0;

  constructor(
    private readonly path: string,
    private readonly parse: EntryParser<Raw, T>,
    /** An optional collection stays empty, and sends no more requests, once a list returns 403 or 404. */
    private readonly options: { readonly isOptional?: boolean } = {},
  ) {}

  /** Whether this optional collection is empty only because it could not be listed. */
  get isForbidden(): boolean {
    return !this.canList;
  }

  async listAll(api: ApiClient): Promise<void> {
    if (!this.canList) return;
    this.openWatch = undefined;
    try {
      ({ items: this.items, version: this.version } = await listObjects(api, this.path, this.parse));
    } catch (error) {
      if (!this.options.isOptional || !hasStatus(error, 403, 404)) throw error;
      this.items = new Map();
      this.version = undefined;
      this.canList = false;
    }
  }

  /** Applies pending changes, and those of the next `seconds` or until `earlyExit`. */
  async watchChanges(api: ApiClient, seconds: number, earlyExit?: EarlyExit): Promise<void> {
    if (!this.canList) return;
    const { clock } = api.service;
    if (!earlyExit || !this.openWatch?.isStreaming) this.openWatch = undefined;
    const end = this.openWatch?.endsAt ?? clock.now() + seconds * 1000;
    const isCurrent = await this.watchWithBackoff(api, seconds, earlyExit);
    if (!isCurrent && earlyExit) earlyExit.isCancelled = true;
    if (!this.openWatch) await api.sleep(Math.max(end - clock.now(), 0));
    if (!isCurrent) await this.listAll(api);
  }

  /** Returns whether the cache is up to date. */
  private async watchWithBackoff(api: ApiClient, seconds: number, earlyExit?: EarlyExit): Promise<boolean> {
    while (this.canWatch && this.version) {
      const error = await this.watchOnce(api, seconds, earlyExit);
      if (!error) {
        this.failedWatches = 0;
        return true;
      }
      if (!isRetryable(error)) {
        // After expired credentials (401) or an expired resourceVersion (410), a later watch may succeed.
        this.canWatch = error.status === 401 || error.status === 410;
        return false;
      }
      await api.sleep(getBackoffMs(++this.failedWatches, error.retryAfterMs));
      if (this.failedWatches >= WATCH_ATTEMPTS) return false;
    }
    return false;
  }

  /** Applies the events of one watch. It returns the error that ended it, if one did. */
  private async watchOnce(
    api: ApiClient,
    seconds: number,
    earlyExit?: EarlyExit,
  ): Promise<Response | undefined> {
    const query = `watch=true&allowWatchBookmarks=true&timeoutSeconds=${seconds}&resourceVersion=${this.version}`;
    const watch = this.openWatch ?? new Watch(api, `${this.path}?${query}`, seconds);
    this.openWatch = undefined;
    const { lines, response } = await watch.readLines(earlyExit);
    if (response && response.status !== 200) return response;
    for (const line of lines) {
      const { type, object } = (tryParseJson(line) ?? {}) as Event<Raw>;
      if (!type || !object) return { status: 200, text: line };
      if (type === "ERROR") {
        const { code = 410, details } = object as Status;
        return { status: code, text: line, retryAfterMs: (details?.retryAfterSeconds ?? 0) * 1000 };
      }
      this.version = object.metadata?.resourceVersion;
      if (type === "BOOKMARK") continue;
      const [key, value] = this.parse(object);
      if (type === "DELETED" || value === undefined) this.items.delete(key);
      else this.items.set(key, value);
    }
    if (!response) this.openWatch = watch;
    return undefined;
  }
}
